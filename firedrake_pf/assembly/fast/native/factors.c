/* A = L D Lᵀ without pivoting, by supernodes: runs of columns that share their rows.

   Supernode s has the columns firsts[s] … firsts[s + 1]. Its rows start at rows[tops[s]]: first its
   own columns, then those below in rising order, then the spare row n up to a multiple of TILE.
   Its entries start at offsets[s], in tiles of TILE rows, each of which is stored by columns. */
#include <math.h>
#include <stdint.h>
#include <string.h>

enum { TILE = 8, WIDEST = 48 };
typedef int64_t Size;
typedef int32_t Index;
typedef double Lanes __attribute__((vector_size(32), aligned(8)));
#define LANES(x) (*(Lanes *)(x))
#define WIDENED(x) ((Lanes){(x)[0], (x)[1], (x)[2], (x)[3]})
#define SUPERNODE(s)                                                                   \
  const Size first = firsts[s], width = firsts[s + 1] - first, height = tops[s + 1] - tops[s]; \
  const Index *own = rows + tops[s];
#define AT(row, column) (((row) & -TILE) * width + TILE * (column) + ((row) & (TILE - 1)))

/* The elimination tree of a graph, and how many entries each column of L has below the diagonal. */
void tree(Size n, const Index *starts, const Index *neighbours, Index *parents, Index *counts,
          Index *seen) {
  for (Index i = 0; i < n; i++) {
    parents[i] = n, counts[i] = 0, seen[i] = i;
    for (Index p = starts[i]; p < starts[i + 1]; p++)
      for (Index k = neighbours[p]; k < i && seen[k] != i; k = parents[k]) {
        if (parents[k] == n) parents[k] = i;
        counts[k]++, seen[k] = i;
      }
  }
}

/* In entries of L, each row of a supernode costs about 3 to find, and the supernode itself 40. */
static Size cost(Size width, Size below) { return width * (width + below) + 3 * below + 40; }

/* Joins the nodes of a postordered tree, of `block` columns each, where that lowers the cost. */
Size group(Size n, Size block, const Index *parents, const Index *counts, Index *firsts) {
  Size count = 0;
  for (Index last = 0; last < n; last++) {
    Size first = last, below = block * counts[last];
    while (count && parents[first - 1] <= last) {
      Size width = block * (last + 1 - first), more = block * (first - firsts[count - 1]);
      Size apart = cost(width, below) + cost(more, block * counts[first - 1]);
      if (width + more > WIDEST || cost(width + more, below) > apart) break;
      first = firsts[--count];
    }
    firsts[count++] = first;
  }
  firsts[count] = n;
  return count;
}

/* Appends each node's rows to the supernodes that have entries in them, at their `ends`. */
void list_rows(Size n, Size block, const Index *starts, const Index *neighbours, const Index *owners,
               const Index *parents, Size *ends, Index *rows, Index *seen) {
  for (Index i = 0; i < n; i++)
    for (Index p = starts[i]; p < starts[i + 1]; p++)
      for (Index s = owners[neighbours[p]]; s <= owners[i] && seen[s] != i; s = parents[s]) {
        for (Index c = 0; c < block; c++) rows[ends[s]++] = block * i + c;
        seen[s] = i;
      }
}

/* Subtracts the columns `from` … `to`, times their weights, from column j. */
static void subtract(double *panel, Size width, Size height, Size j, Size from, Size to,
                     const double *weights) {
  for (double *tile = panel + (j & -TILE) * width; tile < panel + height * width; tile += TILE * width) {
    Lanes low = {0}, high = {0};
    for (Size k = from; k < to; k++)
      low += weights[k] * LANES(tile + TILE * k), high += weights[k] * LANES(tile + TILE * k + 4);
    LANES(tile + TILE * j) -= low, LANES(tile + TILE * j + 4) -= high;
  }
}

/* Turns a panel that has had all its updates into L below the diagonal, and zero elsewhere. */
static int eliminate(double *panel, Size width, Size height, double *pivots) {
  double weights[WIDEST];
  for (Size j = 0; j < width; j++) {
    for (Size k = 0; k < j; k++) weights[k] = pivots[k] * panel[AT(j, k)];
    subtract(panel, width, height, j, 0, j, weights);
    const double inverse = 1 / (pivots[j] = panel[AT(j, j)]);
    if (!isfinite(inverse) || !isfinite(pivots[j])) return 0;
    for (Size i = 0; i <= j; i++) panel[AT(i, j)] = 0;
    for (Size i = j & -TILE; i < height; i += TILE)
      LANES(panel + AT(i, j)) *= inverse, LANES(panel + AT(i, j) + 4) *= inverse;
  }
  return 1;
}

/* Subtracts from a later panel the part of L D Lᵀ in the columns that this panel's rows `from` …
   `to` stand for. Row i goes to places[i] there, and column j to TILE * (own[j] - base). */
static void update(const double *panel, Size width, Size height, const double *pivots, Size from,
                   Size to, const Index *own, Size base, const Size *places, double *target) {
  for (Size j = from; j < to; j += 4) {
    double weights[WIDEST][4], *columns[4];
    for (Size c = 0; c < 4; c++) {
      const Size row = j + c < to ? j + c : j;  /* Past the end, zero is subtracted. */
      const double *entry = panel + AT(row, 0);
      columns[c] = target + TILE * (own[row] - base);
      for (Size k = 0; k < width; k++) weights[k][c] = j + c < to ? pivots[k] * entry[TILE * k] : 0;
    }
    for (Size i = j & -TILE; i < height; i += TILE) {
      Lanes sums[4][2] = {0};
      for (Size k = 0; k < width; k++) {
        /* Unless they are volatile, the compiler loads these again for each column. */
        const volatile Lanes *tile = (Lanes *)(panel + i * width + TILE * k);
        const Lanes low = tile[0], high = tile[1];
#pragma GCC unroll 4
        for (Size c = 0; c < 4; c++) sums[c][0] += weights[k][c] * low, sums[c][1] += weights[k][c] * high;
      }
#pragma GCC unroll 2
      for (Size half = 0; half < 2; half++) {
        const Size *at = places + i + 4 * half;
        const int adjacent = at[3] == at[0] + 3;
#pragma GCC unroll 4
        for (Size c = 0; c < 4; c++) {
          const Lanes sum = sums[c][half];
          if (adjacent) LANES(columns[c] + at[0]) -= sum;
          else columns[c][at[0]] -= sum[0], columns[c][at[1]] -= sum[1],
               columns[c][at[2]] -= sum[2], columns[c][at[3]] -= sum[3];
        }
      }
    }
  }
}

/* Replaces a panel of L by that of L⁻¹ − I, so that a solve has only products. */
static void invert(double *panel, Size width, Size height) {
  double weights[WIDEST];
  for (Size j = width - 1; j >= 0; j--) {
    for (Size k = j + 1; k < width; k++) weights[k] = panel[AT(k, j)];
    for (Size i = j & -TILE; i < height; i += TILE)
      LANES(panel + AT(i, j)) *= -1, LANES(panel + AT(i, j) + 4) *= -1;
    subtract(panel, width, height, j, j + 1, width, weights);
  }
}

/* Factorises the CSR matrix whose unknown order[i] comes i-th, with ranks[order[i]] = i, and rounds
   the result into `kept`. Returns 0 at a pivot that is zero or not finite. */
Size factorise(Size count, const Index *firsts, const Size *tops, const Index *rows,
               const Size *offsets, const Index *order, float *kept, double *pivots,
               const Index *owners, const Index *ranks, const Size *starts, const Index *columns,
               const double *values, double *entries, Size *places) {
  for (Size s = 0; s < count; s++) {
    SUPERNODE(s)
    double *panel = memset(entries + offsets[s], 0, width * height * sizeof(double));
    for (Size i = 0; i < height; i++) places[own[i]] = AT(i, 0);
    for (Size j = 0; j < width; j++)
      for (Size p = starts[order[first + j]]; p < starts[order[first + j] + 1]; p++)
        if (ranks[columns[p]] >= first) panel[places[ranks[columns[p]]] + TILE * j] = values[p];
  }
  const Index spare = firsts[count];
  for (Size s = 0; s < count; s++) {
    SUPERNODE(s)
    double *panel = entries + offsets[s];
    if (!eliminate(panel, width, height, pivots + first)) return 0;
    for (Size from = width, to; from < height && own[from] != spare; from = to) {
      const Index t = owners[own[from]], wide = firsts[t + 1] - firsts[t], *theirs = rows + tops[t];
      for (to = from; to < height && own[to] < firsts[t + 1];) to++;
      /* The rest of the first and last tiles goes to a place well past all panels. */
      for (Size i = from & -TILE, row = 0; i < height; i++) {
        if (i >= from && own[i] != spare) {
          while (theirs[row] != own[i]) row++;
          places[i] = (row & -TILE) * wide + row % TILE;
        } else
          places[i] = offsets[count] + TILE - offsets[t];
      }
      update(panel, width, height, pivots + first, from, to, own, firsts[t], places, entries + offsets[t]);
    }
    invert(panel, width, height);
    for (Size p = 0; p < width * height; p += 4)
      for (Size l = 0; l < 4; l++) kept[offsets[s] + p + l] = panel[p + l];
  }
  return 1;
}

/* x = A⁻¹ b, by way of y, which has room for the spare row. */
void solve(Size count, const Index *firsts, const Size *tops, const Index *rows, const Size *offsets,
           const Index *order, const float *kept, const double *pivots, const double *b, double *x,
           double *y) {
  const Size n = firsts[count];
  for (Size i = 0; i < n; i++) y[i] = b[order[i]];
  y[n] = 0;
  for (Size s = 0; s < count; s++) {
    SUPERNODE(s)
    const float *entry = kept + offsets[s];
    double given[WIDEST];
    for (Size k = 0; k < width; k++) given[k] = y[first + k];
    for (Size i = 0; i < height; i += TILE) {
      Lanes sums[2] = {0};
      for (Size k = 0; k < width; k++, entry += TILE)
        sums[0] += given[k] * WIDENED(entry), sums[1] += given[k] * WIDENED(entry + 4);
#pragma GCC unroll 8
      for (Size l = 0; l < TILE; l++) y[own[i + l]] += sums[l / 4][l % 4];
    }
  }
  for (Size i = 0; i < n; i++) y[i] /= pivots[i];
  for (Size s = count - 1; s >= 0; s--) {
    SUPERNODE(s)
    const float *entry = kept + offsets[s];
    Lanes sums[WIDEST];
    for (Size i = 0; i < height; i += TILE) {
      const Index *at = own + i;
      const Lanes low = {y[at[0]], y[at[1]], y[at[2]], y[at[3]]}, high = {y[at[4]], y[at[5]], y[at[6]], y[at[7]]};
      for (Size k = 0; k < width; k++, entry += TILE)
        sums[k] = (i ? sums[k] : (Lanes){0}) + low * WIDENED(entry) + high * WIDENED(entry + 4);
    }
    for (Size k = 0; k < width; k++) y[first + k] += sums[k][0] + sums[k][1] + (sums[k][2] + sums[k][3]);
  }
  for (Size i = 0; i < n; i++) x[order[i]] = y[i];
}
