/* A hash table with linear probing, never more than half full. */
#include "memo.h"

enum { SLOTS_A_COLUMN = 64, MOST_BITS = 21 }; /* at most 34 MB */

typedef struct {
    uint64_t key; /* 0 if the slot is free */
    double value;
} slot;

struct gb_memo {
    int bits;
    size_t room;
    slot *slots;
};

gb_memo *gb_new_memo(gb_context *context, int n_columns)
{
    int bits = 1;
    while (bits < MOST_BITS && (1 << bits) / SLOTS_A_COLUMN < n_columns)
        bits++;
    gb_memo *memo = GB_NEW(context, gb_memo, 1);
    slot *slots = GB_NEW(context, slot, (size_t)1 << bits);
    if (context->status)
        return NULL;
    *memo = (gb_memo){.bits = bits, .room = (size_t)1 << (bits - 1), .slots = slots};
    return memo;
}

static uint64_t key_of(int a, int b) { return 1 + ((uint64_t)GB_MIN(a, b) << 32) + GB_MAX(a, b); }

/* The key's slot, or the free one that it would take. The factor is 2^64 over the golden ratio. */
static slot *find(const gb_memo *memo, uint64_t key)
{
    size_t place = (size_t)(key * 0x9E3779B97F4A7C15u >> (64 - memo->bits));
    while (memo->slots[place].key && memo->slots[place].key != key)
        place = (place + 1) & (((size_t)1 << memo->bits) - 1);
    return &memo->slots[place];
}

bool gb_recall(const gb_memo *memo, gb_selection some, double *matrix)
{
    for (size_t i = 0, n = (size_t)some.n; i < n; i++)
        for (size_t k = i; k < n; k++) {
            const slot *found = find(memo, key_of(some.columns[i], some.columns[k]));
            if (!found->key)
                return false;
            matrix[i * n + k] = matrix[k * n + i] = found->value;
        }
    return true;
}

void gb_remember(gb_memo *memo, gb_selection some, const double *matrix)
{
    for (size_t i = 0, n = (size_t)some.n; i < n; i++)
        for (size_t k = i; k < n && memo->room > 0; k++) {
            const uint64_t key = key_of(some.columns[i], some.columns[k]);
            slot *found = find(memo, key);
            if (!found->key) {
                *found = (slot){key, matrix[i * n + k]};
                memo->room--;
            }
        }
}
