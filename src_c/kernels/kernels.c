#include "kernels.h"

#include <string.h>

extern const gb_kernels gb_kernels_portable;
const gb_kernels *gb_kernel = &gb_kernels_portable;

#ifndef GB_X86_KERNELS

void gb_choose_kernels(const char *ceiling) { (void)ceiling; }

#else

extern const gb_kernels gb_kernels_avx2, gb_kernels_avx512;

#ifdef _MSC_VER
#include <intrin.h>
#define read_cpuid(leaf, out) __cpuidex((int *)(out), leaf, 0)
static uint64_t saved_registers(void) { return _xgetbv(0); }
#else
#include <cpuid.h>
#define read_cpuid(leaf, out) __cpuid_count(leaf, 0, (out)[0], (out)[1], (out)[2], (out)[3])
static uint64_t saved_registers(void)
{
    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    return (uint64_t)high << 32 | low;
}
#endif

static bool has_all(uint64_t bits, uint64_t wanted) { return (bits & wanted) == wanted; }

void gb_choose_kernels(const char *ceiling)
{
    const uint32_t fma_xsave_avx = 1u << 12 | 1u << 27 | 1u << 28;
    const uint32_t avx2_bmi = 1u << 3 | 1u << 5 | 1u << 8;
    const uint32_t avx512_f_dq_cd_bw_vl = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
    const uint64_t ymm_registers = 0x06, zmm_registers = 0xe6;
    uint32_t highest[4], basic[4], extended[4];

    read_cpuid(0, highest);
    if (strcmp(ceiling, "portable") == 0 || highest[0] < 7)
        return;
    read_cpuid(1, basic);
    read_cpuid(7, extended);
    if (!has_all(basic[2], fma_xsave_avx) || !has_all(extended[1], avx2_bmi)
        || !has_all(saved_registers(), ymm_registers))
        return;
    bool wide = strcmp(ceiling, "avx2") != 0 && has_all(extended[1], avx512_f_dq_cd_bw_vl)
                && has_all(saved_registers(), zmm_registers);
    gb_kernel = wide ? &gb_kernels_avx512 : &gb_kernels_avx2;
}

#endif
