#include "binding.h"

#include <dlfcn.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCKING = 1, READ_WRITE = 1, BUILD_LOG = 0x1183 };
enum { ROW_MAJOR = 101, AS_IS = 111, TRANSPOSED = 112 };
#define ALL_DEVICES 0xffffffffu

// EVENTS ends the parameters of a command, and NO_EVENTS its arguments: the queue keeps the order.
#define EVENTS uint32_t, const void *, void *
#define NO_EVENTS 0, NULL, NULL

#define FUNCTIONS(F) \
	F(int, clGetPlatformIDs, uint32_t, handle *, uint32_t *) \
	F(int, clGetPlatformInfo, handle, uint32_t, size_t, void *, size_t *) \
	F(int, clGetDeviceIDs, handle, uint64_t, uint32_t, handle *, uint32_t *) \
	F(int, clGetDeviceInfo, handle, uint32_t, size_t, void *, size_t *) \
	F(handle, clCreateContext, const void *, uint32_t, const handle *, void *, void *, int *) \
	F(int, clReleaseContext, handle) \
	F(handle, clCreateCommandQueue, handle, handle, uint64_t, int *) \
	F(handle, clCreateProgramWithSource, handle, uint32_t, const char **, const size_t *, int *) \
	F(int, clBuildProgram, handle, uint32_t, const handle *, const char *, void *, void *) \
	F(int, clGetProgramBuildInfo, handle, handle, uint32_t, size_t, void *, size_t *) \
	F(int, clReleaseProgram, handle) \
	F(handle, clCreateKernel, handle, const char *, int *) \
	F(int, clSetKernelArg, handle, uint32_t, size_t, const void *) \
	F(handle, clCreateBuffer, handle, uint64_t, size_t, void *, int *) \
	F(int, clReleaseMemObject, handle) \
	F(int, clEnqueueFillBuffer, handle, handle, const void *, size_t, size_t, size_t, EVENTS) \
	F(int, clEnqueueWriteBuffer, handle, handle, uint32_t, size_t, size_t, const void *, EVENTS) \
	F(int, clEnqueueReadBuffer, handle, handle, uint32_t, size_t, size_t, void *, EVENTS) \
	F(int, clEnqueueNDRangeKernel, handle, handle, uint32_t, const size_t *, const size_t *, const size_t *, EVENTS)

#define DECLARE(result, name, ...) static result (*name)(__VA_ARGS__);
FUNCTIONS(DECLARE)
DECLARE(int, CLBlastSgemm, int, int, int, size_t, size_t, size_t, float, handle, size_t, size_t, handle, size_t, size_t,
        float, handle, size_t, size_t, handle *, void *)

// The text of dlerror belongs to the thread, which a goroutine may leave.
static const char *load_error(void) {
	const char *text = dlerror();
	return strdup(text ? text : "unknown error");
}

#define FIND(result, name, ...) if (!(name = dlsym(library, #name))) return load_error();

const char *hr_cl_load(const char *path) {
	void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
	if (!library) return load_error();
	FUNCTIONS(FIND)
	return NULL;
}

const char *hr_cl_load_clblast(const char *path) {
	void *library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
	if (!library) return load_error();
	FIND(int, CLBlastSgemm)
	return NULL;
}

enum { STANDARD_SIGNALS = 32 };
static struct sigaction saved[STANDARD_SIGNALS];

void hr_cl_save_signals(void) {
	for (int s = 1; s < STANDARD_SIGNALS; s++) sigaction(s, NULL, &saved[s]);
}

void hr_cl_restore_signals(void) {
	for (int s = 1; s < STANDARD_SIGNALS; s++)
		if (s != SIGKILL && s != SIGSTOP) sigaction(s, &saved[s], NULL);
}

int hr_cl_platforms(handle *platforms, uint32_t most, uint32_t *count) { return clGetPlatformIDs(most, platforms, count); }

int hr_cl_devices(handle platform, handle *devices, uint32_t most, uint32_t *count) {
	return clGetDeviceIDs(platform, ALL_DEVICES, most, devices, count);
}

description hr_cl_describe(handle platform, handle device) {
	enum { PLATFORM_NAME = 0x0902, DEVICE_NAME = 0x102b, TYPE = 0x1000, GLOBAL_MEMORY = 0x101f, UNIFIED_MEMORY = 0x1035, GPU = 1 << 2 };
	description d = {0};
	uint64_t type = 0;
	clGetPlatformInfo(platform, PLATFORM_NAME, sizeof d.platform - 1, d.platform, NULL);
	clGetDeviceInfo(device, DEVICE_NAME, sizeof d.name - 1, d.name, NULL);
	clGetDeviceInfo(device, TYPE, sizeof type, &type, NULL);
	clGetDeviceInfo(device, GLOBAL_MEMORY, sizeof d.memory, &d.memory, NULL);
	clGetDeviceInfo(device, UNIFIED_MEMORY, sizeof d.integrated, &d.integrated, NULL);
	d.gpu = (type & GPU) != 0;
	return d;
}

static void read_log(handle program, handle device, char *log, size_t log_size) {
	size_t size = 0;
	if (clGetProgramBuildInfo(program, device, BUILD_LOG, 0, NULL, &size)) return;
	char *whole = calloc(size + 1, 1);
	if (whole && !clGetProgramBuildInfo(program, device, BUILD_LOG, size, whole, NULL)) snprintf(log, log_size, "%s", whole);
	free(whole);
}

int hr_cl_open(session *s, handle device, const char *source, const char *options, char *log, size_t log_size) {
	int status = 0;
	s->context = clCreateContext(NULL, 1, &device, NULL, NULL, &status);
	if (status) return status;
	s->program = clCreateProgramWithSource(s->context, 1, &source, NULL, &status);
	if (!status && (status = clBuildProgram(s->program, 1, &device, options, NULL, NULL))) read_log(s->program, device, log, log_size);
	if (!status) s->queue = clCreateCommandQueue(s->context, device, 0, &status);
	if (status && s->program) clReleaseProgram(s->program);
	if (status) clReleaseContext(s->context);
	return status;
}

int hr_cl_kernel(session s, const char *name, handle *kernel) {
	int status = 0;
	*kernel = clCreateKernel(s.program, name, &status);
	return status;
}

int hr_cl_alloc(session s, size_t floats, handle *buffer) {
	int status = 0;
	*buffer = clCreateBuffer(s.context, READ_WRITE, floats * sizeof(float), NULL, &status);
	// Most drivers find that memory is short only at a buffer's first use.
	if (!status && (status = hr_cl_zero(s, (view){*buffer, 0}, floats))) hr_cl_free(*buffer);
	return status;
}

void hr_cl_free(handle buffer) { clReleaseMemObject(buffer); }

int hr_cl_zero(session s, view v, size_t floats) {
	const float zero = 0;
	return clEnqueueFillBuffer(s.queue, v.buffer, &zero, sizeof zero, v.offset * sizeof(float), floats * sizeof(float), NO_EVENTS);
}

int hr_cl_write(session s, view v, const float *src, size_t floats) {
	return clEnqueueWriteBuffer(s.queue, v.buffer, BLOCKING, v.offset * sizeof(float), floats * sizeof(float), src, NO_EVENTS);
}

int hr_cl_read(session s, view v, float *dst, size_t floats) {
	return clEnqueueReadBuffer(s.queue, v.buffer, BLOCKING, v.offset * sizeof(float), floats * sizeof(float), dst, NO_EVENTS);
}

int hr_cl_launch(session s, handle kernel, const launch *l) {
	int status = 0, at = 0;
	for (int i = 0; !status && i < l->view_count; i++) {
		status = clSetKernelArg(kernel, at++, sizeof(handle), &l->views[i].buffer);
		if (!status) status = clSetKernelArg(kernel, at++, sizeof(int32_t), &l->views[i].offset);
	}
	for (int i = 0; !status && i < l->word_count; i++) status = clSetKernelArg(kernel, at++, sizeof(uint32_t), &l->words[i]);
	const size_t all[] = {l->group * l->groups[0], l->groups[1], l->groups[2]}, group[] = {l->group, 1, 1};
	return status ? status : clEnqueueNDRangeKernel(s.queue, kernel, 3, NULL, all, group, NO_EVENTS);
}

int hr_cl_gemm(session s, size_t rows, size_t cols, size_t depth, operand c, operand a, operand b) {
	return CLBlastSgemm(ROW_MAJOR, a.transposed ? TRANSPOSED : AS_IS, b.transposed ? TRANSPOSED : AS_IS, rows, cols, depth,
	                    1, a.at.buffer, a.at.offset, a.stride, b.at.buffer, b.at.offset, b.stride,
	                    1, c.at.buffer, c.at.offset, c.stride, &s.queue, NULL);
}
