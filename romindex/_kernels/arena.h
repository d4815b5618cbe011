/* Scratch memory for one call: aligned pieces of a stack buffer, then of the heap, released together. */
#ifndef ROM_ARENA_H
#define ROM_ARENA_H

#include <stdint.h>
#include <stdlib.h>

#ifdef __SANITIZE_ADDRESS__
#define ROM_ARENA_BYTES 1 /* a heap block for every piece, so that overruns show */
#else
#define ROM_ARENA_BYTES 24576
#endif

typedef struct {
    size_t used;
    void *blocks; /* each heap block starts with a pointer to the one before */
    char bytes[ROM_ARENA_BYTES] __attribute__((aligned(64)));
} rom_arena;

static inline void rom_arena_open(rom_arena *arena) { arena->used = 0, arena->blocks = NULL; }

/* NULL if memory has run out. */
static inline void *rom_arena_take(rom_arena *arena, size_t size) {
    if (arena->used + size <= ROM_ARENA_BYTES) {
        void *piece = arena->bytes + arena->used;
        arena->used += (size + 63) & ~(size_t)63;
        return piece;
    }
    void **block = malloc(size + 64);
    if (!block) return NULL;
    *block = arena->blocks, arena->blocks = block;
    return (void *)(((uintptr_t)block + 64) & ~(uintptr_t)63);
}

static inline void rom_arena_close(rom_arena *arena) {
    while (arena->blocks) {
        void *block = arena->blocks;
        arena->blocks = *(void **)block;
        free(block);
    }
    arena->used = 0;
}

#endif
