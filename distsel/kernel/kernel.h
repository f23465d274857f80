/* The boundary with Python, which is declared here and nowhere else.
 *
 * KERNEL(name, Arguments, fields) declares an exported function of one struct, and exports the text
 * of the fields too. `bind` in __init__.py reads that text, and refuses any argument whose name,
 * type or shape does not fit it. Give each field a declaration of its own: a Size, or a pointer
 * followed by OF(its shape). A shape is made of numbers and the Size fields, and sums of them. */
#include <math.h>
#include <stddef.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT
#endif

typedef ptrdiff_t Size;
typedef unsigned char Flag;

#define OF(...)
#define KERNEL(name, Arguments, ...)                  \
    typedef struct { __VA_ARGS__ } Arguments;         \
    EXPORT const char *name##_fields = #__VA_ARGS__;  \
    EXPORT Size name(const Arguments *)
