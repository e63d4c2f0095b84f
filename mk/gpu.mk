.PHONY: bench-opencl

TEST_PACKAGES += pocl-opencl-icd ocl-icd-libopencl1 libclblast1

bench-opencl: test-deps ## Time matrix products on the OpenCL device, by its own kernels and by CLBlast
	go test ./internal/nn/opencl -run '^$$' -bench Product
