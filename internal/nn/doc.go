// Package nn builds and trains float32 networks. No other package imports Gorgonia or knows a
// device.
//
// A model declares its layers on a Network's Params, and applies them to Tensors in a Graph. Each
// layer is one fused Gorgonia op with a symbolic gradient. Gorgonia holds the graph and derives
// the backward pass. Its own machines allocate at every op and need values on the host, so a Graph
// is instead compiled to a Program: a flat list of kernel calls on one block of device memory,
// which runs without allocating.
//
// A Network lives on one device: the CPU kernels, or an OpenCL device once Use has chosen it.
//
// Every tensor is a matrix. Sequences are time-major: step t of sequence b is row t×batch + b.
//
// A Network, with all that is built on it, serves one goroutine at a time.
package nn
