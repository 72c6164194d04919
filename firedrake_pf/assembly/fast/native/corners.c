/* Loops over the corners of simplices. Each cell has a row of dim + 1 `nodes`. */
#include <math.h>
#include <stdint.h>

typedef int64_t Size;
typedef int32_t Index;
#define EACH(i, n) for (Size i = 0; i < (n); i++)

/* Each node has `size` values. */
void means(Size count, Size dim, const Index *nodes, Size size, const double *values, double *out) {
  for (const Index *at = nodes; at < nodes + count * (dim + 1); at += dim + 1)
    EACH(k, size) {
      const double sum = values[size * at[0] + k] + values[size * at[1] + k] + values[size * at[2] + k];
      *out++ = dim == 2 ? sum / 3 : (sum + values[size * at[3] + k]) / 4;
    }
}

/* Each cell has `size` values for each corner, or if they are `shared`, for all. */
void add(Size count, Size dim, const Index *nodes, Size size, Size shared, const double *values,
         double *sums) {
  EACH(cell, count) EACH(i, dim + 1) {
    const Size corner = cell * (dim + 1) + i;
    EACH(k, size) sums[size * nodes[corner] + k] += values[size * (shared ? cell : corner) + k];
  }
}

void shape_gradients(Size count, Size dim, const Index *nodes, const double *points, double *out) {
  for (const Index *at = nodes; count--; at += dim + 1, out += dim * (dim + 1)) {
    /* A triangle is the base of a prism of unit height. */
    double edges[3][3] = {{0}, {0}, {0, 0, 1}}, normals[3][3], volume = 0;
    EACH(i, dim) EACH(k, dim) edges[i][k] = points[dim * at[i + 1] + k] - points[dim * at[0] + k];
#pragma GCC unroll 3
    EACH(i, 3) {
      const double *a = edges[(i + 1) % 3], *b = edges[(i + 2) % 3];
      normals[i][0] = a[1] * b[2] - a[2] * b[1];
      normals[i][1] = a[2] * b[0] - a[0] * b[2];
      normals[i][2] = a[0] * b[1] - a[1] * b[0];
    }
    EACH(k, 3) volume += edges[0][k] * normals[0][k];
    EACH(k, dim) {
      out[k] = 0;
      EACH(i, dim) out[k] -= out[dim * (i + 1) + k] = normals[i][k] / volume;
    }
  }
}

static void normalise(double *n, Size dim) {
  double square = 0;
  EACH(k, dim) square += n[k] * n[k];
  const double length = sqrt(square);
  EACH(k, dim) n[k] /= length;
}

/* Of means of n ⊗ n: the leading direction, and its eigenvalue less the other. It must round as
   `leading_direction` does: where corners lie level along a crack, that chooses their sides. */
void leading_in_2d(Size count, const double (*means)[4], double (*directions)[2], double *gaps) {
  EACH(c, count) {
    const double along = means[c][0] - means[c][3], across = 2 * means[c][1];
    const double angle = atan2(across, along) / 2;
    directions[c][0] = cos(angle), directions[c][1] = sin(angle);
    gaps[c] = sqrt(along * along + across * across);
  }
}

static inline void times(const double a[3][3], const double b[3], double product[3]) {
#pragma GCC unroll 3
  EACH(i, 3) product[i] = a[i][0] * b[0] + a[i][1] * b[1] + a[i][2] * b[2];
}

/* The same from twelve powers, which are exact to round-off only where the normals nearly agree. */
void leading_in_3d(Size count, const double (*means)[3][3], double (*directions)[3], double *gaps) {
  EACH(c, count) {
    double square[3][3], fourth[3][3], v[3], *n = directions[c];
    EACH(i, 3) times(means[c], means[c][i], square[i]);
    EACH(i, 3) times(square, square[i], fourth[i]);
    Size row = 0;
    EACH(i, 3) row = means[c][i][i] > means[c][row][row] ? i : row;
    times(fourth, fourth[row], v), times(fourth, v, n), normalise(n, 3), times(means[c], n, v);
    gaps[c] = 2 * (n[0] * v[0] + n[1] * v[1] + n[2] * v[2]) - 1;
  }
}
