package device

// Activation is an elementwise function whose slope can be told from its result.
type Activation int

// The activations. LeakyReLU has slope 0.2 below zero.
const (
	Identity Activation = iota
	ReLU
	LeakyReLU
	ELU
	Tanh
	Sigmoid
)

// Norm is layer normalisation of X + Skip. If X has twice the columns of Out, it first passes a
// gated linear unit: its left half times the sigmoid of its right half.
type Norm struct {
	Out, X, Skip, Gain, Bias Matrix
	// Stats keeps each row's mean and reciprocal deviation.
	Stats Matrix
}

// NormGrad holds the gradients of a Norm. Skip may be absent, and Gain and Bias may be together.
type NormGrad struct {
	Out, X, Skip, Gain, Bias Matrix
	AddX, AddSkip            bool
}

// Cell is a kind of recurrent unit.
type Cell int

// An LSTM's gates are input, forget, candidate and output. A GRU's are reset, update and
// candidate, and its reset gate applies after the recurrent product.
const (
	LSTM Cell = iota
	GRU
)

// Recurrence is one recurrent layer over whole sequences.
type Recurrence struct {
	Cell  Cell
	Batch int
	// Gates comes in as the input's share of each gate, and leaves holding the gates' values.
	Gates Matrix
	// Weights multiplies the previous output.
	Weights Matrix
	// State is the output before the first step and, for an LSTM, the cells under it.
	State Matrix
	// Out is every step's output and, for an LSTM, the last cells under them.
	Out Matrix
	// Cells keeps every step's LSTM cells, or a GRU's recurrent products.
	Cells Matrix
}

// Attention is scaled dot-product attention with several heads, side by side in the columns.
type Attention struct {
	Out, Query, Key, Value Matrix
	// Batch counts the query sequences. KeyBatch is the same, or 1 if all share their keys.
	Batch, KeyBatch, Heads int
	// Causal places the queries at the last steps of the keys, and hides later keys from each.
	Causal bool
	// SharedValue gives every head all the columns of Value, and averages the heads.
	SharedValue bool
}

// AttentionGrad holds the gradients of an Attention.
type AttentionGrad struct {
	Out, Query, Key, Value Matrix
}

// LossKind says what a Loss measures.
type LossKind int

const (
	// Squared compares elementwise, with a weight per element.
	Squared LossKind = iota
	// Absolute does too.
	Absolute
	// Pinball has a column per level, and one target and weight per row.
	Pinball
	// StudentT is the negative log-likelihood of one target per row, with a weight per row. The
	// columns are the mean, s and v: the scale is softplus(s) + 0.001 and the degrees of freedom
	// are softplus(v) + 2.
	StudentT
	// UnitNorm is the mean of (‖row‖ − 1)², with no target or weight.
	UnitNorm
)

// Loss sets Out to a weighted sum of losses, and Grad to its gradient by Prediction.
type Loss struct {
	Kind                                  LossKind
	Out, Grad, Prediction, Target, Weight Matrix
	Levels                                Matrix
}

// Rule is an optimiser's update rule.
type Rule int

const (
	// AdamW is Adam with decoupled weight decay. First and Second are its moments.
	AdamW Rule = iota
	// MADGRAD keeps its sums of gradients and of their squares in First and Second.
	MADGRAD
)

// Update is one optimiser step.
type Update struct {
	Rule                         Rule
	Weights, Grad, First, Second Matrix
	// Initial holds the weights before MADGRAD's first step.
	Initial Matrix
	// Step counts from 1.
	Step                                  int
	Rate, Momentum, Beta2, Epsilon, Decay float32
	// Clip, if positive, is the greatest norm that the gradient is left with.
	Clip float32
}
