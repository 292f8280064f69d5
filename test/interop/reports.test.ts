import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, expect, it } from 'vitest';
import { scratch } from '../support/files.js';
import { tool } from './tools.js';

const HOSTILE = '<img src=x onerror="document.title=1"></script>]]>&';
const folder = scratch({
  's.json': JSON.stringify({
    name: `${HOSTILE}\x1b[31m\x00`,
    device: { layout: 'usage-guide' },
    steps: [
      { run: `bg_setenv -a '${HOSTILE}'` },
      'power-on',
      { install: 'v2' },
      'reboot',
      { expect: { args: HOSTILE } },
      { expect: { system: 'factory' } },
    ],
  }),
});
const executablePath = tool('which', ['chromium']).toString().trim();
const browser = await chromium.launch({ executablePath, args: ['--disable-background-networking'] });
afterAll(() => browser.close());

async function open(name) {
  const page = await browser.newPage();
  const problems = [];
  page.on('request', (request) => request.isNavigationRequest() || problems.push(request.url()));
  page.on('console', (message) => problems.push(message.text()));
  page.on('pageerror', (error) => problems.push(error.message));
  await page.goto(pathToFileURL(folder.path(name)).href);
  return { page, problems };
}

it("run's report has the timeline, both envs and the reasons, and text stays text", async () => {
  folder.ebgsim('run s.json --html run.html');
  const { page, problems } = await open('run.html');
  const reboot = await page.locator('tr', { hasText: 'Boot 2' }).innerText();
  expect(reboot).toMatch(/its one trial starts now[\s\S]*rev 3 TESTING\s+rev 2 OK/);
  expect(await page.locator('summary').innerText()).toContain(HOSTILE);
  expect([
    await page.locator('img').count(),
    await page.locator('.partition').count(),
    await page.title(),
    problems,
  ]).toEqual([0, 5, 'ebgsim scenarios', []]);
});

it("in explore's report, a click on a cut shows its finding", async () => {
  folder.ebgsim('explore isar-cip-core --html explore.html');
  const { page, problems } = await open('explore.html');
  const cut = page.locator('.cut', { hasText: '538-1050' });
  const panel = page.locator(`#${await cut.getAttribute('aria-controls')}`);
  const colourOf = (locator) => locator.evaluate((element) => getComputedStyle(element).backgroundColor);
  expect(await colourOf(cut)).not.toBe(await colourOf(page.locator('.cut').first()));
  expect(await panel.isVisible()).toBe(false);
  await cut.click();
  expect([await panel.isVisible(), await panel.innerText(), problems]).toEqual([
    true,
    expect.stringContaining('nothing boots'),
    [],
  ]);
});

it('JUnit reports are well-formed, with a case for each scenario or finding', () => {
  const query = (file, xpath) =>
    tool('xmllint', ['--xpath', xpath, folder.path(file)])
      .toString()
      .trim();
  folder.ebgsim('run s.json --junit run.xml');
  expect(query('run.xml', 'string(/testsuites/testsuite[@failures=1]/testcase[failure]/@name)')).toBe(
    `${HOSTILE}\\x1b[31m\\x00`,
  );
  folder.ebgsim('explore isar-cip-core --junit explore.xml');
  expect(query('explore.xml', 'count(//failure)')).toBe('2');
});
