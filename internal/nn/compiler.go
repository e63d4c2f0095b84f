package nn

import (
	"math"
	"slices"

	"github.com/headroomdb/headroom/internal/nn/device"
)

// compiler turns a graph into a list of steps, and lays out their memory so that a buffer's
// place is used again as soon as its last reader has run. That keeps a step's data in cache.
type compiler struct {
	graph   *Graph
	outputs []*Tensor
	needed  []bool
	// Each tensor's value, gradient and saved floats, by its id.
	values, grads, saved []slot
	buffers              []*buffer
	steps                []step
	seed                 *Tensor
}

// buffer is a stretch of memory, in use from step first to step last.
type buffer struct {
	size, first, last int
	// written says whether a gradient has had its first contribution.
	written bool
	place   device.Matrix
}

// slot is a tensor's part of a buffer.
type slot struct {
	*buffer
	offset int
}

type step struct {
	tensor *Tensor
	kind   stepKind
	// add holds, for a backward step, whether each input's gradient already has a contribution.
	add []bool
}

type stepKind int

const (
	forwardStep stepKind = iota
	backwardStep
	// zeroStep clears a gradient whose first term cannot simply overwrite it.
	zeroStep
	// seedStep sets the loss's own gradient to one.
	seedStep
)

const forever = math.MaxInt

func newCompiler(g *Graph, outputs []*Tensor) *compiler {
	n := len(g.tensors)
	c := &compiler{graph: g, outputs: outputs, values: make([]slot, n), grads: make([]slot, n), saved: make([]slot, n)}
	c.needed = g.sources(outputs, func(t *Tensor) []*Tensor { return t.inputs })
	for _, t := range g.tensors {
		if c.needed[t.id] {
			c.addForward(t)
		}
	}
	for _, t := range outputs {
		c.values[t.id].last = forever
	}
	return c
}

// newSlot returns a buffer that the next step is the first to use.
func (c *compiler) newSlot(size int) slot {
	b := &buffer{size: size, first: len(c.steps), last: len(c.steps)}
	c.buffers = append(c.buffers, b)
	return slot{buffer: b}
}

// keep marks s as used by the next step.
func (c *compiler) keep(s slot) {
	if s.buffer != nil {
		s.last = max(s.last, len(c.steps))
	}
}

func (c *compiler) addLeaf(t *Tensor) {
	if t.weight != nil {
		c.values[t.id] = slot{buffer: &buffer{place: t.weight.group.weights()}, offset: t.weight.offset}
		return
	}
	s := c.newSlot(t.rows * t.cols)
	s.first, s.last = 0, forever
	c.values[t.id] = s
}

func (c *compiler) addForward(t *Tensor) {
	switch {
	case t.op == nil:
		c.addLeaf(t)
	case t.op.view:
		c.values[t.id] = c.values[t.inputs[0].id]
		c.values[t.id].offset += t.op.viewOffset
	default:
		for _, in := range t.inputs {
			c.keep(c.values[in.id])
		}
		c.values[t.id] = c.newSlot(t.rows * t.cols)
		if t.op.saved > 0 {
			c.saved[t.id] = c.newSlot(t.op.saved)
		}
		c.steps = append(c.steps, step{tensor: t})
	}
}

// addBackward follows the order in which Gorgonia differentiated. Where Gorgonia sums a tensor's
// gradient from several terms, the kernels add their terms into one buffer.
func (c *compiler) addBackward(loss, seed *Tensor, leaves []*Tensor) {
	active := make([]bool, len(c.needed))
	for _, t := range leaves {
		active[t.id] = true
		c.grads[t.id] = slot{buffer: &buffer{place: t.weight.group.gradient(), written: true}, offset: t.weight.offset}
	}
	for _, t := range c.graph.pullbacks {
		active[t.id] = true
	}
	c.seed, c.needed[seed.id] = seed, true
	c.addLeaf(seed)
	c.contribute(loss, false)
	c.steps = append(c.steps, step{tensor: loss, kind: seedStep})

	for _, t := range c.graph.pullbacks {
		if t.op.view {
			continue
		}
		s := step{tensor: t, kind: backwardStep, add: make([]bool, len(t.inputs))}
		for i, in := range t.differentiable() {
			if active[in.id] {
				s.add[i] = c.contribute(in, slices.Contains(t.inputs[i+1:], in))
			}
		}
		for _, in := range t.inputs {
			c.keep(c.grads[in.id])
			if t.op.reads&readsInputs != 0 {
				c.keep(c.values[in.id])
			}
		}
		if t.op.reads&readsOutput != 0 {
			c.keep(c.values[t.id])
		}
		c.keep(c.saved[t.id])
		c.keep(c.grads[t.id])
		c.steps = append(c.steps, s)
	}
}

// contribute finds a place for a term of t's gradient, and reports whether to add to it. With
// again, the same step has another term for it, and may compute the two in either order.
func (c *compiler) contribute(t *Tensor, again bool) (add bool) {
	whole, offset := t, 0
	for whole.op != nil && whole.op.view {
		whole, offset = whole.inputs[0], offset+whole.op.viewOffset
	}
	if c.grads[whole.id].buffer == nil {
		c.grads[whole.id] = c.newSlot(whole.rows * whole.cols)
		if again || t.rows*t.cols < whole.rows*whole.cols {
			c.steps = append(c.steps, step{tensor: whole, kind: zeroStep})
			c.grads[whole.id].written = true
		}
	}
	s := c.grads[whole.id]
	c.grads[t.id] = slot{buffer: s.buffer, offset: s.offset + offset}
	add, s.written = s.written, true
	return add
}

// layOut gives every buffer its place in one allocation. A freed place goes to the next buffer
// that fits it without much waste, the most recently freed first.
func (c *compiler) layOut() error {
	const alignment = 16
	type place struct{ offset, size, busyUntil int }
	var places []place
	offsets, total := make([]int, len(c.buffers)), 0
	for i, b := range c.buffers {
		best := -1
		for j, p := range places {
			if p.busyUntil < b.first && b.size <= p.size && p.size <= 2*b.size+alignment && (best < 0 || p.busyUntil > places[best].busyUntil) {
				best = j
			}
		}
		if best < 0 {
			best = len(places)
			places = append(places, place{offset: total, size: (b.size + alignment - 1) / alignment * alignment})
			total += places[best].size
		}
		offsets[i], places[best].busyUntil = places[best].offset, b.last
	}
	if err := c.graph.checkMemory(total); err != nil {
		return err
	}
	memory := c.graph.network.device.Alloc(total)
	for i, b := range c.buffers {
		b.place = device.Dense(memory, offsets[i], 1, b.size)
	}
	return nil
}

func (s slot) matrix(rows, cols int) device.Matrix {
	if s.buffer == nil {
		return device.Matrix{}
	}
	return s.place.Part(s.offset, rows, cols)
}

func (c *compiler) value(t *Tensor) device.Matrix { return c.values[t.id].matrix(t.rows, t.cols) }
func (c *compiler) grad(t *Tensor) device.Matrix  { return c.grads[t.id].matrix(t.rows, t.cols) }

func (c *compiler) program() (*Program, error) {
	if err := c.layOut(); err != nil {
		return nil, err
	}
	p := &Program{graph: c.graph}
	for _, t := range c.graph.tensors {
		switch {
		case !c.needed[t.id] || t.op != nil || t.weight != nil:
		case t.constant != nil:
			c.graph.network.device.Upload(c.value(t), t.Data())
		default:
			p.inputs = append(p.inputs, transfer{t.data, c.value(t)})
		}
	}
	for _, t := range c.outputs {
		if t.data == nil {
			t.data = make([]float32, t.rows*t.cols)
		}
		p.outputs = append(p.outputs, transfer{t.data, c.value(t)})
	}
	for _, s := range c.steps {
		p.calls = append(p.calls, c.call(s))
	}
	return p, nil
}

func (c *compiler) call(s step) call {
	t := s.tensor
	f := &frame{device: c.graph.network.device, out: c.value(t), saved: c.saved[t.id].matrix(1, t.op.saved), dOut: c.grad(t)}
	for i, in := range t.inputs {
		f.in = append(f.in, c.value(in))
		if s.kind == backwardStep {
			f.dIn = append(f.dIn, gradient{Matrix: c.grad(in), add: s.add[i]})
		}
	}
	switch s.kind {
	case backwardStep:
		return call{t.op.backward, f}
	case zeroStep:
		return call{func(f *frame) { f.device.Zero(f.dOut) }, f}
	case seedStep:
		one := c.value(c.seed)
		return call{func(f *frame) { f.device.Blend(f.dOut, one, 1, 0) }, f}
	default:
		return call{t.op.forward, f}
	}
}
