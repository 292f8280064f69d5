// Work of the kinds that boot loaders do, and loops that compilers like to vectorise. `work` hashes one job's results.
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __x86_64__
#define EFIAPI __attribute__((ms_abi))
#else
#define EFIAPI
#endif
#define JOB static __attribute__((noinline)) void
#define COUNT 100
#define EACH(i) for (int i = 0; i < length; i++)

#ifndef HOSTED
void *memset(void *to, int byte, size_t size) { for (volatile char *p = to; size--;) *p++ = byte; return to; }
void *memcpy(void *to, const void *from, size_t size) { for (volatile char *p = to; size--;) p[size] = ((char *)from)[size]; return to; }
#endif

static uint64_t state, hash;
static int length;
static uint64_t next(void) { state ^= state << 13; state ^= state >> 7; return state ^= state << 17; }
static void note(uint64_t value) { hash = (hash ^ value) * 0x100000001b3 + (hash >> 29); }
JOB note_bytes(const void *bytes, size_t size) { for (size_t i = 0; i < size; i++) note(((const uint8_t *)bytes)[i]); }

#define ARRAYS(T)                                                                                 \
  JOB arrays_##T(void) {                                                                          \
    T a[COUNT], b[COUNT], c[COUNT] = {0}, most = 0, bits = 0;                                     \
    uint8_t narrow[COUNT] = {0};                                                                  \
    int64_t wide[COUNT] = {0}, total = 0;                                                         \
    for (int i = 0; i < COUNT; i++) a[i] = next(), b[i] = next() >> (next() & 63);                \
    EACH(i) c[i] = a[i] * b[i] + (a[i] >> 3) - i;                                                 \
    EACH(i) c[i] ^= a[i] > b[i] ? a[i] - b[i] : b[i] / 7;                                         \
    EACH(i) total += c[i], bits |= a[i] & b[i];                                                   \
    EACH(i) most = c[i] > most ? c[i] : most;                                                     \
    EACH(i) narrow[i] = c[i] >> 1;                                                                \
    EACH(i) wide[i] = (int64_t)a[i] * b[COUNT - 1 - i];                                           \
    for (int i = 0; i < 32; i++) c[i] += a[2 * i] - a[2 * i + 1] + b[3 * i];                      \
    for (int i = 0; i < 64; i++) total += (a[i] == b[i]) + (a[i] < 0 ? -a[i] : a[i]);             \
    EACH(i) if (b[i] > 0) note(a[i] / b[i]), note(a[i] % b[i]), note(a[i] % 10);                  \
    EACH(i) note((uint64_t)a[i] << (b[i] & 63)), note(a[i] >> (b[i] & 7));                        \
    note(total), note(most), note(bits);                                                          \
    note_bytes(c, sizeof c), note_bytes(narrow, sizeof narrow), note_bytes(wide, sizeof wide);    \
  }
ARRAYS(int8_t) ARRAYS(uint8_t) ARRAYS(int16_t) ARRAYS(uint16_t)
ARRAYS(int32_t) ARRAYS(uint32_t) ARRAYS(int64_t) ARRAYS(uint64_t)

#define FLOATS(T)                                                                                 \
  JOB floats_##T(void) {                                                                          \
    T a[COUNT], b[COUNT] = {0}, total = 0;                                                        \
    int32_t whole[COUNT] = {0};                                                                   \
    for (int i = 0; i < COUNT; i++) a[i] = (int16_t)next();                                       \
    EACH(i) b[i] = (a[i] - 0.25f) / 3 * (i + 1);                                                  \
    EACH(i) whole[i] = b[i] < 0 ? -b[i] : b[i];                                                   \
    EACH(i) total += a[i] > b[i] ? (T)next() : (T)(int64_t)next(), note((uint64_t)(a[i] * a[i])); \
    double widened = total;                                                                       \
    note_bytes(b, sizeof b), note_bytes(whole, sizeof whole), note_bytes(&widened, 8);            \
  }
FLOATS(float) FLOATS(double)

JOB bits(void) {
  EACH(i) {
    uint64_t a = next(), b = next() >> i % 64 | 1, result;
    unsigned __int128 product = (unsigned __int128)a * b + a;
    note(product >> (i % 100)), note(((__int128)(int64_t)a * (int64_t)b) >> 64);
    note(__builtin_clzll(b)), note(__builtin_ctzll(a | 1ull << 63)), note(__builtin_popcountll(a));
    note(__builtin_bswap64(a)), note(__builtin_bswap32(a)), note(__builtin_bswap16(a)), note(a << (i & 63) | a >> (-i & 63));
    note(__builtin_mul_overflow(a, b, &result)), note(__builtin_add_overflow(a, b, &result)), note(result);
    note(__atomic_fetch_add(&result, b, __ATOMIC_SEQ_CST)), note(__sync_bool_compare_and_swap(&result, a, b));
  }
}

JOB text(void) {
  uint16_t wide[COUNT + 1] = {0};
  uint8_t ascii[COUNT + 1] = "efibootguard";
  uint32_t crc = ~0u;
  EACH(i) wide[i] = 32 + next() % 95;
  EACH(i) ascii[i] = wide[i] >= 'a' && wide[i] <= 'z' ? wide[i] - 32 : wide[i];
  for (uint8_t *p = ascii; *p; p++) {
    crc ^= *p;
    for (int bit = 0; bit < 8; bit++) crc = crc >> 1 ^ (crc & 1 ? 0xedb88320 : 0);
    switch (*p % 9) {
      case 0: note(crc); break;
      case 1: crc += 7; break;
      case 2: next(); break;
      case 3: note(*p); // Falls through.
      case 4: crc = ~crc; break;
      case 6: continue;
      default: crc *= 3;
    }
  }
  note(crc);
}

struct entry { uint64_t key; uint16_t name[21]; int tries : 5; unsigned state : 3; struct { uint32_t a, b; } pair; };
struct __attribute__((packed)) header { uint8_t type; uint32_t size; uint64_t start; uint16_t flags; };

static __attribute__((noinline)) struct entry aged(struct entry entry) { entry.tries--; entry.state ^= entry.key; return entry; }
static int by_key(const struct entry *a, const struct entry *b) { return (a->key > b->key) - (a->key < b->key); }

JOB structures(void) {
  struct entry entries[length / 4];
  int (*volatile compare)(const struct entry *, const struct entry *) = by_key;
  for (int i = 0; i < length / 4; i++) {
    struct entry entry = {.key = next(), .name = {'o', 's', i}, .tries = i, .pair = {i, -i}};
    int at = i;
    for (; at > 0 && compare(&entries[at - 1], &entry) > 0; at--) entries[at] = aged(entries[at - 1]);
    entries[at] = entry;
  }
  for (int i = 0; i < length / 4; i++) {
    struct header header = {entries[i].tries, entries[i].pair.b, entries[i].key, entries[i].state + entries[i].name[2]};
    note_bytes(&header, sizeof header);
  }
}

JOB print(int count, ...) {
  va_list list;
  va_start(list, count);
  while (count--) note(va_arg(list, uint64_t)), note((int64_t)va_arg(list, double));
  va_end(list);
}

static uint64_t recurse(int depth) { return depth < 2 ? next() : recurse(depth - 1) - 3 * recurse(depth - 2); }

JOB calls(void) {
  uint64_t a = next();
  print(9, a, 1.5, a + 1, -2e9, a + 2, 3.0, a + 3, 4.0, a + 4, 5.0, a + 5, 6.0, a + 6, 7.0, a + 7, 8.0, a + 8, (double)length);
  note(recurse(length % 12));
}

typedef EFIAPI uint64_t Service(uint64_t, uint64_t, uint64_t, uint64_t, uint64_t, uint64_t, uint64_t, uint64_t, uint64_t, uint64_t);

EFIAPI uint64_t work(uint64_t job, uint64_t seed, Service *service) {
  static void (*const jobs[])(void) = {
    arrays_int8_t, arrays_uint8_t, arrays_int16_t, arrays_uint16_t, arrays_int32_t, arrays_uint32_t, arrays_int64_t,
    arrays_uint64_t, floats_float, floats_double, bits, text, structures, calls,
  };
  state = seed * 0x9e3779b97f4a7c15 | 1;
  hash = 0;
  length = 40 + next() % (COUNT - 40);
  jobs[job]();
  return service(hash, 1, 2, 3, 4, 5, 6, 7, 8, state);
}

#ifdef HOSTED
#include <stdio.h>

static EFIAPI uint64_t service(uint64_t a, uint64_t b, uint64_t c, uint64_t d, uint64_t e, uint64_t f, uint64_t g, uint64_t h, uint64_t i, uint64_t j) {
  return a + 2 * b + 3 * c + 4 * d + 5 * e + 6 * f + 7 * g + 8 * h + 9 * i + 10 * j;
}

int main(void) {
  for (uint64_t job, seed; scanf("%lu %lu", &job, &seed) == 2;) printf("%lu\n", work(job, seed, service));
}
#endif
