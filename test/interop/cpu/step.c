// Runs single instructions on a real or emulated processor: reads states from standard input, and writes what they become.
#include <setjmp.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

#define CODE ((uint8_t *)0x1000000)
#define DATA ((uint8_t *)0x2000000)
#define SLOT 64

// As in states.ts.
struct {
  uint64_t registers[32], flags, signal;
  uint8_t vectors[512], data[256], code[16];
} state __attribute__((aligned(16)));

uint64_t saved_stack, entry;
void enter(void), leave(void);
__asm__(".globl enter, leave");

#ifdef __x86_64__
#define REGISTERS "rax,rcx,rdx,rbx,rsp,rbp,rsi,rdi,r8,r9,r10,r11,r12,r13,r14,r15"
#define VECTORS "0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15"
__asm__(
  "enter: .irp r,rbx,rbp,r12,r13,r14,r15; push %\\r; .endr; mov %rsp,saved_stack; push state+256; popf\n"
  ".irp n," VECTORS "; movups state+272+16*\\n,%xmm\\n; .endr\n"
  "at=0; .irp r," REGISTERS "; mov state+at,%\\r; at=at+8; .endr; jmp *entry\n"
  "leave: at=0; .irp r," REGISTERS "; mov %\\r,state+at; at=at+8; .endr\n"
  ".irp n," VECTORS "; movups %xmm\\n,state+272+16*\\n; .endr\n"
  "mov saved_stack,%rsp; pushf; pop state+256; cld; .irp r,r15,r14,r13,r12,rbp,rbx; pop %\\r; .endr; ret");

static void place(uint8_t *slot) {
  int32_t distance = (uint8_t *)leave - (slot + 21);
  slot[16] = 0xe9;
  memcpy(slot + 17, &distance, 4);
}
#else
#define REGISTERS "1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30"
#define KEPT "19,20,21,22,23,24,25,26,27,28,29,30"
// No register is free, so X0 is loaded in the slot, and waits in the thread pointer afterwards.
__asm__(
  "enter: sub sp,sp,256; .irp n," KEPT "; str x\\n,[sp,8*\\n]; .endr; .irp n,8,9,10,11,12,13,14,15; str d\\n,[sp,8*\\n]; .endr\n"
  "mrs x1,tpidr_el0; str x1,[sp]; ldr x0,=saved_stack; mov x1,sp; str x1,[x0]; clrex\n"
  "ldr x0,=state; ldr x1,[x0,256]; msr nzcv,x1; ldr x1,[x0,248]; mov sp,x1\n"
  ".irp n,0," REGISTERS ",31; ldr q\\n,[x0,272+16*\\n]; .endr; .irp n," REGISTERS "; ldr x\\n,[x0,8*\\n]; .endr\n"
  "ldr x0,=entry; ldr x0,[x0]; br x0\n"
  "leave: msr tpidr_el0,x0; ldr x0,=state; .irp n," REGISTERS "; str x\\n,[x0,8*\\n]; .endr\n"
  ".irp n,0," REGISTERS ",31; str q\\n,[x0,272+16*\\n]; .endr\n"
  "mrs x1,tpidr_el0; str x1,[x0]; mov x1,sp; str x1,[x0,248]; mrs x1,nzcv; str x1,[x0,256]\n"
  "ldr x0,=saved_stack; ldr x1,[x0]; mov sp,x1; ldr x1,[sp]; msr tpidr_el0,x1\n"
  ".irp n," KEPT "; ldr x\\n,[sp,8*\\n]; .endr; .irp n,8,9,10,11,12,13,14,15; ldr d\\n,[sp,8*\\n]; .endr\n"
  "add sp,sp,256; ret; .ltorg");

static void place(uint8_t *slot) {
  uint32_t *words = (uint32_t *)slot;
  words[4] = 0x14000000 | ((((uint8_t *)leave - (slot + 16)) >> 2) & 0x3ffffff);
  // Before the slot: X0's value, and `ldr x0` of it.
  memcpy(slot - 16, state.registers, 8);
  words[-1] = 0x58ffffa0;
  entry -= 4;
}
#endif

static sigjmp_buf recovery;
static void recover(int number) { siglongjmp(recovery, number); }

int main(void) {
  static char signal_stack[1 << 16];
  sigaltstack(&(stack_t){.ss_sp = signal_stack, .ss_size = sizeof signal_stack}, 0);
  int signals[] = {SIGILL, SIGSEGV, SIGBUS, SIGFPE, SIGTRAP};
  for (int i = 0; i < 5; i++) sigaction(signals[i], &(struct sigaction){.sa_handler = recover, .sa_flags = SA_ONSTACK | SA_NODEFER}, 0);
  int flags = MAP_FIXED | MAP_PRIVATE | MAP_ANONYMOUS;
  mmap(CODE, DATA - CODE + 4096, PROT_READ | PROT_WRITE | PROT_EXEC, flags, -1, 0);

  static uint8_t *slot = CODE + SLOT;
  for (; fread(&state, sizeof state, 1, stdin); slot += SLOT) {
    entry = (uint64_t)slot;
    memcpy(slot, state.code, sizeof state.code);
    place(slot);
    __builtin___clear_cache((char *)slot - 16, (char *)slot + 32);
    memcpy(DATA, state.data, sizeof state.data);
    int number = sigsetjmp(recovery, 0);
    if (number) state.signal = number;
    else enter();
    memcpy(state.data, DATA, sizeof state.data);
    fwrite(&state, sizeof state, 1, stdout);
  }
}
