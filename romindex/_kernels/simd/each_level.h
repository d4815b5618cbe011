/* Compiles the file named by ROM_JOB once for each level. ROM_REGISTERS: how many `lanes` fit in registers.
 * ROM_REGISTER_LANES: how many floats fit in one.
 */
#include "lanes.h"

#define ROM_FUNCTION static __attribute__((unused)) ROM_TARGET
#define ROM_STEP ROM_INLINE ROM_TARGET

#define AT(name) name##_portable
#define ROM_TARGET
#define ROM_REGISTERS 4
#define ROM_REGISTER_LANES 4
#include ROM_JOB
#undef AT
#undef ROM_TARGET
#undef ROM_REGISTERS
#undef ROM_REGISTER_LANES

#if defined(ROM_X86)
#define AT(name) name##_avx2
#define ROM_TARGET ROM_AVX2
#define ROM_REGISTERS 8
#define ROM_REGISTER_LANES 8
#include ROM_JOB
#undef AT
#undef ROM_TARGET
#undef ROM_REGISTERS
#undef ROM_REGISTER_LANES

#define AT(name) name##_avx512
#define ROM_TARGET ROM_AVX512
#define ROM_REGISTERS 32
#define ROM_REGISTER_LANES 16
#include ROM_JOB
#elif defined(ROM_ARM)
#define AT(name) name##_neon
#define ROM_TARGET
#define ROM_REGISTERS 8
#define ROM_REGISTER_LANES 4
#include ROM_JOB
#endif

#undef AT
#undef ROM_TARGET
#undef ROM_REGISTERS
#undef ROM_REGISTER_LANES
#undef ROM_FUNCTION
#undef ROM_STEP
#undef ROM_JOB
