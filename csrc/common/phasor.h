/* Complex numbers, for which MSVC has no arithmetic in C. */
#ifndef XL_PHASOR_H
#define XL_PHASOR_H

#define PI 3.14159265358979323846
#define TWO_PI (2 * PI)

typedef struct {
    double re, im;
} phasor;

static inline phasor times(phasor a, phasor b)
{
    return (phasor){a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

#endif
