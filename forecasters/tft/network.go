package tft

import (
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/neural"
	"github.com/headroomdb/headroom/internal/nn"
)

// variable is the columns of a window that are selected or ignored together.
type variable struct {
	name          string
	column, count int
}

// variables lists the observed input, and then those known ahead.
var variables = []variable{
	{"demand", neural.Demand, neural.Clock - neural.Demand},
	{"time of day", neural.Clock, neural.Week - neural.Clock},
	{"day of week", neural.Week, neural.Usual - neural.Week},
	{"earlier days", neural.Usual, neural.Columns - neural.Usual},
}

type network struct {
	params Params
	levels []float64

	past, future     selection
	encoder, decoder nn.Recurrent
	localGate        nn.GatedNorm
	enrichment       residual
	attention        nn.Attention
	attentionGate    nn.GatedNorm
	feedForward      residual
	outputGate       nn.GatedNorm
	output           nn.Linear
}

func declare(_ *nn.Network, w *nn.Params, _ neural.Shape, p Params) neural.Net {
	levels := forecasters.Levels()
	if p.Point {
		levels = []float64{0.5}
	}
	return &network{
		params: p, levels: levels,
		past: newSelection(w, variables, p), future: newSelection(w, variables[1:], p),
		encoder: nn.NewLSTM(w, p.Size, p.Size), decoder: nn.NewLSTM(w, p.Size, p.Size),
		localGate:  nn.NewGatedNorm(w, p.Size, p.Size),
		enrichment: newResidual(w, p.Size, p.Size, p),
		attention:  nn.NewInterpretableAttention(w, p.Size, p.Heads), attentionGate: nn.NewGatedNorm(w, p.Size, p.Size),
		feedForward: newResidual(w, p.Size, p.Size, p), outputGate: nn.NewGatedNorm(w, p.Size, p.Size),
		output: nn.NewLinear(w, p.Size, len(levels), nn.Identity),
	}
}

// encoding is every step of each window, before attention.
type encoding struct {
	pastLogits, futureLogits *nn.Tensor
	local, enriched          *nn.Tensor
}

func (n *network) encode(b *neural.Batch) encoding {
	past, pastLogits := n.past.apply(b, b.Past())
	future, futureLogits := n.future.apply(b, b.Future())
	encoded, state := n.encoder.Apply(past, n.encoder.Start(b.Graph, b.Size()))
	decoded, _ := n.decoder.Apply(future, state)
	local := n.localGate.Apply(nn.Dropout(nn.JoinRows(encoded, decoded), n.params.Dropout), nn.JoinRows(past, future))
	return encoding{pastLogits, futureLogits, local, n.enrichment.apply(local)}
}

// quantiles returns a row for each step ahead of each window, with a column per level.
func (n *network) quantiles(b *neural.Batch) *nn.Tensor {
	e, rows := n.encode(b), b.Horizon*b.Size()
	ahead := e.enriched.LastRows(rows)
	attended := n.attention.Apply(ahead, b.Size(), n.attention.Remember(e.enriched, b.Size()))
	fused := n.attentionGate.Apply(nn.Dropout(attended, n.params.Dropout), ahead)
	return n.output.Apply(n.outputGate.Apply(n.feedForward.apply(fused), e.local.LastRows(rows)))
}

func (n *network) Loss(b *neural.Batch) *nn.Tensor {
	demand, weights := b.Targets(1, n.params.Focus)
	return nn.QuantileLoss(n.quantiles(b), demand, weights, n.levels)
}

func (n *network) Forecast(b *neural.Batch) neural.Forecast {
	output := n.quantiles(b)
	if n.params.Point {
		return neural.PointsOf(output)
	}
	return neural.Forecast{Output: output, Quantiles: func(step int, quantiles []float64) {
		for k := range quantiles {
			quantiles[k] = float64(output.Data()[step*len(quantiles)+k])
		}
	}}
}

// residual is the gated residual network: LayerNorm(x + GLU(W₁ ELU(W₂ x))).
type residual struct {
	first, second nn.Linear
	gate          nn.GatedNorm
	// resize brings x to the output's width, where that differs.
	resize  *nn.Linear
	dropout float64
}

func newResidual(w *nn.Params, in, out int, p Params) residual {
	r := residual{
		first: nn.NewLinear(w, in, p.Size, nn.ELU), second: nn.NewLinear(w, p.Size, p.Size, nn.Identity),
		gate: nn.NewGatedNorm(w, p.Size, out), dropout: p.Dropout,
	}
	if in != out {
		r.resize = new(nn.NewLinear(w, in, out, nn.Identity))
	}
	return r
}

func (r residual) apply(x *nn.Tensor) *nn.Tensor {
	hidden := nn.Dropout(r.second.Apply(r.first.Apply(x)), r.dropout)
	if r.resize != nil {
		x = r.resize.Apply(x)
	}
	return r.gate.Apply(hidden, x)
}

// selection is the variable selection network: at each step, a weighted mean of the variables,
// each embedded and passed through a residual network of its own.
type selection struct {
	variables  []variable
	embeddings []nn.Linear
	transforms []residual
	weigh      residual
}

func newSelection(w *nn.Params, variables []variable, p Params) selection {
	s := selection{variables: variables}
	for _, v := range variables {
		s.embeddings = append(s.embeddings, nn.NewLinear(w, v.count, p.Size, nn.Identity))
		s.transforms = append(s.transforms, newResidual(w, p.Size, p.Size, p))
	}
	s.weigh = newResidual(w, len(variables)*p.Size, len(variables), p)
	return s
}

func (s selection) apply(b *neural.Batch, span neural.Span) (selected, logits *nn.Tensor) {
	var embedded, transformed []*nn.Tensor
	for i, v := range s.variables {
		embedded = append(embedded, s.embeddings[i].Apply(b.Sequence(span, v.column, v.count)))
		transformed = append(transformed, s.transforms[i].apply(embedded[i]))
	}
	logits = s.weigh.apply(nn.JoinCols(embedded...))
	return nn.Mix(logits, transformed...), logits
}
