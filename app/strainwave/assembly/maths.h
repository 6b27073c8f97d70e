// C's mathematics, in forms that vectorise.
#include <math.h>

// The CPU's own width. Wider vectors would pass through memory, several times slower.
#if defined(__AVX512F__)
#define VECTOR_LANES 8
#elif defined(__AVX__)
#define VECTOR_LANES 4
#else
#define VECTOR_LANES 2
#endif

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#if __GLIBC_PREREQ(2, 22)
// glibc has vector versions of these, but declares them only under -ffast-math.
#define HAS_VECTOR_VERSION __attribute__((simd("notinbranch")))
HAS_VECTOR_VERSION double pow(double, double);
HAS_VECTOR_VERSION double exp(double);
HAS_VECTOR_VERSION double log(double);
#endif
#endif

#define fmax(a, b) ((a) > (b) ? (a) : (b))
#define fmin(a, b) ((a) < (b) ? (a) : (b))
#define pow(a, b) (__builtin_constant_p(b) && (b) == (int)(b) ? __builtin_powi(a, b) : pow(a, b))
