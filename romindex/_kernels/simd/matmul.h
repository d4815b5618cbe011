/* Dot products of rows with panels. A panel is 16 vectors side by side, a coordinate at a time.
 *
 * Each product is one chain of multiply-adds in coordinate order, so unlike BLAS it comes out the
 * same in any batch and on any number of threads.
 */
#ifndef ROM_MATMUL_H
#define ROM_MATMUL_H

#define ROM_JOB "matmul_job.h"
#include "each_level.h"

#define rom_matmul(level, ...) ROM_DISPATCH(level, rom_matmul, __VA_ARGS__)
#define rom_may_beat(level, ...) ROM_DISPATCH(level, rom_may_beat, __VA_ARGS__)

#endif
