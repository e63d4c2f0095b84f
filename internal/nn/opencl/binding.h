// The part of OpenCL 1.2 and of CLBlast that the device uses, found with dlopen. Functions return
// an OpenCL status, which is 0 for success, unless they say otherwise.
#include <stddef.h>
#include <stdint.h>

// A handle is any OpenCL object.
typedef uintptr_t handle;

// These two return 0, or why the library did not load.
const char *hr_cl_load(const char *path);
const char *hr_cl_load_clblast(const char *path);

// Drivers built on LLVM take over signals that the Go runtime needs. These undo that.
void hr_cl_save_signals(void);
void hr_cl_restore_signals(void);

int hr_cl_platforms(handle *platforms, uint32_t most, uint32_t *count);
int hr_cl_devices(handle platform, handle *devices, uint32_t most, uint32_t *count);

typedef struct {
	char name[1024], platform[1024];
	uint64_t memory;
	uint32_t gpu, integrated;
} description;

// hr_cl_describe leaves empty what the driver does not tell.
description hr_cl_describe(handle platform, handle device);

typedef struct { handle context, queue, program; } session;

// hr_cl_open makes a queue and builds source. If that fails, it leaves the compiler's words in log.
int hr_cl_open(session *s, handle device, const char *source, const char *options, char *log, size_t log_size);
int hr_cl_kernel(session s, const char *name, handle *kernel);

int hr_cl_alloc(session s, size_t floats, handle *buffer);
void hr_cl_free(handle buffer);

// A view is a buffer, or 0, from so many floats on.
typedef struct { handle buffer; int32_t offset; } view;

int hr_cl_zero(session s, view v, size_t floats);
// These two wait for the queue.
int hr_cl_write(session s, view v, const float *src, size_t floats);
int hr_cl_read(session s, view v, float *dst, size_t floats);

typedef struct {
	size_t group, groups[3];
	view views[10];
	uint32_t words[12];
	int view_count, word_count;
} launch;

int hr_cl_launch(session s, handle kernel, const launch *l);

typedef struct { view at; size_t stride; int transposed; } operand;

// hr_cl_gemm has CLBlast add a×b to c.
int hr_cl_gemm(session s, size_t rows, size_t cols, size_t depth, operand c, operand a, operand b);
