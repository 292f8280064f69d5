// Every parser that we wrote reads back what was written, and answers damaged input with a FormatError.
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Bytes } from '../../src/base/bytes.js';
import { FormatError, tryParse } from '../../src/base/errors.js';
import { splitWords } from '../../src/base/shell-words.js';
import { decodeEnv, Env } from '../../src/bootloader/env.js';
import {
  decodeUserValue,
  encodeUserValue,
  readUserArea,
  setUserVariable,
} from '../../src/bootloader/user-variables.js';
import { buildEfiTime, parseVariableUpdate, wrapSignature } from '../../src/formats/authentication.js';
import { authenticodeHash, readSignatures, signPe } from '../../src/formats/authenticode.js';
import {
  buildCapsule,
  parseCapsuleHeader,
  parseCapsuleImages,
  parsePayloadHeader,
  splitSignedImage,
} from '../../src/formats/capsule.js';
import { parseCpio } from '../../src/formats/cpio.js';
import { firstCompatible, parseDeviceTree } from '../../src/formats/device-tree.js';
import { guidBytes, NULL_GUID, readGuid } from '../../src/formats/guid.js';
import { parseKeyFile } from '../../src/formats/key-file.js';
import { parseLibconfig } from '../../src/formats/libconfig.js';
import { buildLoadOption, parseLoadOption } from '../../src/formats/load-option.js';
import { ARCHES, buildPe, checkPeExtent, findSection, parsePe } from '../../src/formats/pe.js';
import { buildSignedData, chainsTo, parseSignedData } from '../../src/formats/pkcs7.js';
import { buildSignatureLists, parseSignatureLists } from '../../src/formats/signature-list.js';
import { testKey } from '../../src/formats/test-keys.js';
import { fillVariableStore, parseVariableStore } from '../../src/formats/variable-store.js';
import { Description } from '../../src/os/swupdate/description.js';
import { testKeyEntry } from '../../src/scenario/assembly/keys.js';
import { plainKernel } from '../support/devices.js';
import { cipDescription, cpio, deviceTree } from '../support/formats.js';
import { mutated, runs } from '../support/fuzz.js';

const guid = fc.uuid().map((text) => text.toUpperCase());
const buffer = (minLength = 0) => fc.uint8Array({ minLength, maxLength: 200 }).map((array) => Buffer.from(array));
const word = fc.stringMatching(/^[a-z][a-z0-9_-]{0,7}$/);
const holds = (...parts) => fc.assert(fc.property(...parts), runs(60));
const signer = testKey('db');

function emptyStore() {
  const store = Buffer.alloc(8192, 0xff);
  store.write('_FVH', 40);
  store.writeUInt16LE(72, 48);
  guidBytes('AAF32C78-947B-439A-A180-2E144EC37792').copy(store, 72);
  store.writeUInt32LE(8000, 88);
  return store;
}

describe('what is written is read back', () => {
  it('GUIDs', () => {
    expect(guidBytes('C12A7328-F81F-11D2-BA4B-00A0C93EC93B').toString('hex')).toBe('28732ac11ff8d211ba4b00a0c93ec93b');
    holds(guid, (text) => readGuid(guidBytes(text)) === text);
  });

  it('PE images, whose hash stays the same when they are signed', () =>
    holds(fc.constantFrom(...ARCHES), buffer(1), (arch, data) => {
      const file = buildPe(arch, [['.text', Bytes.of(data)]]);
      const signed = checkPeExtent(parsePe(signPe(file, signer)));
      expect([signed.arch, findSection(signed, '.text').read()]).toEqual([arch, data]);
      expect(authenticodeHash(signed)).toEqual(authenticodeHash(parsePe(file)));
      expect(readSignatures(signed).map(({ intact }) => intact)).toEqual([true]);
    }));

  it('signature lists', () =>
    holds(fc.array(fc.record({ type: guid, owner: guid, data: buffer(1) })), (entries) => {
      expect(parseSignatureLists(buildSignatureLists(entries))).toEqual(entries);
    }));

  it('load options', () => {
    const partition = fc.record({
      number: fc.nat(128),
      firstSector: fc.nat(),
      sectors: fc.nat(),
      signature: fc.oneof(guid, fc.nat()),
    });
    holds(
      fc.record({
        attributes: fc.nat(),
        description: fc.string(),
        partition,
        path: fc.string(),
        optionalData: buffer(),
      }),
      (option) => {
        expect(parseLoadOption(buildLoadOption(option))).toEqual(option);
      },
    );
  });

  it('variable stores', () => {
    const variable = fc.record({
      name: word,
      guid,
      attributes: fc.nat(255),
      data: buffer(1),
      time: fc.nat().map(buildEfiTime),
    });
    holds(fc.uniqueArray(variable, { selector: ({ name }) => name }), (variables) => {
      expect(parseVariableStore(fillVariableStore(emptyStore(), variables))).toEqual(variables);
    });
  });

  it('capsules', () =>
    holds(guid, fc.record({ version: fc.nat(), lowestSupported: fc.nat(), firmware: buffer() }), (type, content) => {
      const [image] = parseCapsuleImages(parseCapsuleHeader(buildCapsule(type, content, signer)).body);
      const { signature, signed, payload } = splitSignedImage(image.body);
      expect([
        image.typeGuid,
        parsePayloadHeader(payload),
        parseSignedData(signature).covers(Bytes.of(signed)),
      ]).toEqual([type, content, true]);
    }));

  it('cpio archives', () =>
    holds(fc.dictionary(word, buffer()), fc.constantFrom('070701', '070702'), (files, magic) => {
      const { members, problem } = parseCpio(Bytes.of(cpio(files, magic)));
      expect([members.map(({ name, data }) => [name, data.read()]), problem]).toEqual([
        Object.entries(files),
        undefined,
      ]);
    }));

  it('device trees', () =>
    holds(word, buffer(), (compatible, data) => {
      const tree = deviceTree({ compatible: `${compatible}\0other`, child: { data } });
      expect([firstCompatible(tree), parseDeviceTree(tree).children[0].properties.get('data')]).toEqual([
        compatible,
        data,
      ]);
    }));

  it('libconfig', () => {
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        fc.string(),
        fc.integer(),
        fc.boolean(),
        fc.array(tie('value')),
        fc.array(fc.tuple(word, tie('value'))).map((pairs) => new Map(pairs)),
      ),
    }));
    const write = (item) =>
      item instanceof Map
        ? `{ ${[...item].map(([key, child]) => `${key} = ${write(child)}; // note\n`).join('')} }`
        : Array.isArray(item)
          ? `(${item.map(write)})`
          : JSON.stringify(item);
    holds(value, (item) => void expect(parseLibconfig(`/* top */ x: ${write(item)}`).get('x')).toEqual(item));
  });

  it('envs and their user variables', () => {
    const fields = fc.record({
      kernel: fc.string(),
      args: fc.string(),
      revision: fc.nat(),
      watchdog: fc.nat(65_535),
      ustate: fc.nat(255),
      inProgress: fc.nat(255),
    });
    holds(fields, fc.array(fc.tuple(word, word)), (given, pairs) => {
      const user = pairs.reduce(
        (area, [key, value]) => setUserVariable(area, key, 'string', encodeUserValue('string', value)).area,
        Bytes.zeros(4096),
      );
      const { env, problem } = decodeEnv(Env.blank(4096).with(given).withUser(user).encode(), 4096);
      expect({ ...env, problem }).toMatchObject({ ...given, problem: undefined });
      expect(new Map(readUserArea(env.user).records.map((record) => [record.key, decodeUserValue(record)]))).toEqual(
        new Map(pairs),
      );
    });
  });
});

describe('damaged input is a FormatError or a result, never a crash or a hang', () => {
  const list = buildSignatureLists([testKeyEntry('db')]);
  const signature = buildSignedData(Buffer.from('data'), signer);
  const signedKernel = signPe(plainKernel(), signer).copy();
  const description = `${cipDescription('a', 'b', NULL_GUID)} other: { ref = "#./software"; };`;
  const user = setUserVariable(Bytes.zeros(96), 'key', 'uint32', encodeUserValue('uint32', 7)).area.copy();
  const loadOption = buildLoadOption({
    attributes: 1,
    description: 'x',
    partition: { number: 1, firstSector: 1, sectors: 1, signature: 1 },
    path: 'a',
    optionalData: Buffer.alloc(2),
  });

  it.each([
    [
      'PE',
      mutated(signedKernel, [
        [0, 420],
        [signedKernel.length - 1400, signedKernel.length],
      ]),
      (data) => readSignatures(checkPeExtent(parsePe(Bytes.of(data)))),
    ],
    [
      'PKCS#7',
      mutated(signature),
      (data) => [parseSignedData(data).covers(Bytes.zeros(4)), chainsTo(parseSignedData(data), signer.certificate)],
    ],
    [
      'signature list',
      mutated(list, [
        [0, 60],
        [0, list.length],
      ]),
      parseKeyFile,
    ],
    ['PEM', mutated(Buffer.from(signer.certificate.toString())), parseKeyFile],
    [
      '.auth',
      mutated(Buffer.concat([buildEfiTime(1), wrapSignature(signature), list]), [[0, 48]]),
      (data) => [parseVariableUpdate(data), parseKeyFile(data)],
    ],
    [
      'variable store',
      mutated(fillVariableStore(emptyStore(), [{ name: 'db', guid: NULL_GUID, attributes: 7, data: list }]), [
        [40, 180],
      ]),
      parseVariableStore,
    ],
    ['load option', mutated(loadOption), parseLoadOption],
    [
      'device tree',
      mutated(deviceTree({ compatible: 'a', signature: { 'capsule-key': list } }), [[0, 140]]),
      (data) => [firstCompatible(data), parseKeyFile(data)],
    ],
    [
      'capsule',
      mutated(buildCapsule(NULL_GUID, { version: 1, lowestSupported: 0, firmware: Buffer.alloc(9) }, signer), [
        [0, 130],
      ]),
      (data) =>
        parseCapsuleImages(parseCapsuleHeader(data).body).map(({ body }) =>
          parsePayloadHeader(splitSignedImage(body).payload),
        ),
    ],
    ['cpio', mutated(cpio({ a: 'one', b: 'two' })), (data) => parseCpio(Bytes.of(data))],
    [
      'sw-description',
      mutated(Buffer.from(description)),
      (data) => new Description(parseLibconfig(data.toString()), {}).entries('images'),
    ],
    ['user variables', mutated(user, [[0, 24]]), (data) => readUserArea(Bytes.of(data)).records.map(decodeUserValue)],
    [
      'command line',
      mutated(Buffer.from(String.raw`bg_setenv -a "a \" b" -k 'c'`)),
      (data) => splitWords(data.toString()),
    ],
  ])('%s', (_name, inputs, parse) => {
    fc.assert(
      fc.property(inputs, (data) => {
        const result = tryParse(() => parse(data));
        expect(result instanceof FormatError ? result.message : result).toBeTruthy();
      }),
      runs(300),
    );
  });
});

it('libconfig names the line of a syntax error', () => {
  expect(() => parseLibconfig('a = {\n b = 1;\n c 2;\n}')).toThrow(
    'syntax error in line 3: expected "=" or ":" after "c"',
  );
  expect(() => parseLibconfig(`a = ${'('.repeat(100_000)}`)).toThrow('nests deeper');
});
