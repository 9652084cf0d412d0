/* A bounded store of entries of a symmetric matrix. Once it is full, it takes no more. */
#ifndef GB_MEMO_H
#define GB_MEMO_H

#include "../design/submatrix.h"

typedef struct gb_memo gb_memo;

gb_memo *gb_new_memo(gb_context *context, int n_columns);

/* Both take the square matrix of these columns. The first is false unless it has every entry. */
bool gb_recall(const gb_memo *memo, gb_selection some, double *matrix);
void gb_remember(gb_memo *memo, gb_selection some, const double *matrix);

#endif
