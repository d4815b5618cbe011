/* Scratch memory for one call: aligned pieces of a stack buffer, then of the heap, released together. */
#ifndef ROM_ARENA_H
#define ROM_ARENA_H

#include <stdint.h>
#include <stdlib.h>

#ifdef __SANITIZE_ADDRESS__
#define ROM_ARENA_BYTES 1 /* a heap block for every piece, so that overruns show */
#define ROM_ARENA_BLOCK 0
#else
#define ROM_ARENA_BYTES 32768     /* enough for a usual query, and small beside any thread's stack */
#define ROM_ARENA_BLOCK (1 << 20) /* a larger piece has a heap block to itself */
#endif

/* Blocks are kept for later calls. malloc would hand a batch's back to the system, at once on a Dask worker,
 * and faulting them in again took a fifth to a quarter of a search. This many serve two or three threads. */
#define ROM_ARENA_SPARES 64

typedef struct {
    char *next;
    size_t left;
    void *blocks, *large; /* two lists: each heap block starts with a pointer to the one before */
    void **spares;        /* those of the module that opened it, which all threads share */
    char bytes[ROM_ARENA_BYTES] __attribute__((aligned(64)));
} rom_arena;

static inline void rom_arena_open(rom_arena *arena) {
    static void *spares[ROM_ARENA_SPARES];
    arena->next = arena->bytes;
    arena->left = ROM_ARENA_BYTES & ~63;
    arena->blocks = arena->large = NULL;
    arena->spares = spares;
}

/* Spares change hands by single exchanges, with no lock that a fork could leave held. */
static inline void *rom_take_spare(void **spares) {
    void *block = NULL;
    for (int i = 0; i < ROM_ARENA_SPARES && !block; i++)
        if (__atomic_load_n(spares + i, __ATOMIC_RELAXED))
            block = __atomic_exchange_n(spares + i, NULL, __ATOMIC_ACQ_REL);
    return block;
}

static inline void rom_keep_spare(void **spares, void *block) {
    for (int i = 0; i < ROM_ARENA_SPARES && block; i++)
        if (!__atomic_load_n(spares + i, __ATOMIC_RELAXED))
            block = __atomic_exchange_n(spares + i, block, __ATOMIC_ACQ_REL);
    free(block);
}

/* NULL if memory has run out. */
static inline void *rom_arena_take(rom_arena *arena, size_t size) {
    /* Whole 64-byte cache lines. */
    size_t whole = (size + 63) & ~(size_t)63;
    if (whole > arena->left) {
        int is_large = whole > ROM_ARENA_BLOCK;
        void **list = is_large ? &arena->large : &arena->blocks;
        void **block = is_large ? NULL : rom_take_spare(arena->spares);
        /* 64 more bytes hold the link, and bring the piece to the start of a line. */
        if (!block) block = malloc((is_large ? size : ROM_ARENA_BLOCK) + 64);
        if (!block) return NULL;
        *block = *list;
        *list = block;
        char *piece = (char *)(((uintptr_t)block + 64) & ~(uintptr_t)63);
        if (!is_large && ROM_ARENA_BLOCK - whole > arena->left) {
            arena->next = piece + whole;
            arena->left = ROM_ARENA_BLOCK - whole;
        }
        return piece;
    }
    arena->next += whole;
    arena->left -= whole;
    return arena->next - whole;
}

static inline void rom_arena_close(rom_arena *arena) {
    for (void **block; (block = arena->blocks); rom_keep_spare(arena->spares, block))
        arena->blocks = *block;
    for (void **block; (block = arena->large); free(block))
        arena->large = *block;
    rom_arena_open(arena);
}

#endif
