package timegan

import (
	"cmp"
	"context"
	"math/rand/v2"

	"github.com/headroomdb/headroom/internal/federated/window"
	"github.com/headroomdb/headroom/internal/nn"
)

// Training says how a model learns.
type Training struct {
	// Window is the number of steps in a sample, and Batch the samples in an optimiser step.
	Window int     `json:"window"`
	Batch  int     `json:"batch"`
	Rate   float64 `json:"rate"`
}

// Trainer holds a model's compiled losses and their optimisers, whose moments last from one
// call to the next.
type Trainer struct {
	model    *Model
	training Training
	windows  []window.Window
	random   *rand.Rand

	reconstruct, supervise, generate, embed, discriminate objective
}

// objective is one loss, with the inputs that it reads and the optimiser that lowers it.
type objective struct {
	measured, noise, loss *nn.Tensor
	program               *nn.Program
	optimizer             *nn.Optimizer
}

// NewTrainer prepares to train m on windows, of which there is at least one.
func NewTrainer(m *Model, training Training, windows []window.Window, random *rand.Rand) (*Trainer, error) {
	t := &Trainer{model: m, training: training, windows: windows, random: random}
	var failure error
	compile := func(params *nn.Params, loss func(flow) *nn.Tensor) objective {
		g := m.NewGraph(nn.Training)
		o := objective{measured: g.Input(training.Window*training.Batch, m.shape.Features), noise: m.noise(g, training.Window, training.Batch)}
		o.loss, o.optimizer = loss(m.flow(o.measured, o.noise, training.Batch)), nn.NewAdamW(params, 0, 0)
		program, err := g.CompileGradient(o.loss, params)
		o.program, failure = program, cmp.Or(failure, err)
		return o
	}
	t.reconstruct = compile(m.coding, flow.reconstruction)
	t.supervise = compile(m.generating, flow.supervision)
	t.generate = compile(m.generating, flow.generatorLoss)
	t.embed = compile(m.coding, flow.embedderLoss)
	t.discriminate = compile(m.judging, flow.discriminatorLoss)
	return t, failure
}

// Train runs TimeGAN's three phases for so many steps each: the autoencoder alone, the supervisor
// alone, and all networks together.
func (t *Trainer) Train(ctx context.Context, steps int) error {
	for _, phase := range [][]*objective{{&t.reconstruct}, {&t.supervise}, {&t.generate, &t.embed, &t.generate, &t.embed, &t.discriminate}} {
		for i := range steps * len(phase) {
			if err := cmp.Or(ctx.Err(), t.step(phase[i%len(phase)])); err != nil {
				return err
			}
		}
	}
	return nil
}

// winning is the loss under which the discriminator waits for the generator to catch up.
const winning = 0.15

func (t *Trainer) step(o *objective) error {
	for b := range t.training.Batch {
		t.windows[t.random.IntN(len(t.windows))].Put(o.measured.Data(), b, t.training.Batch, t.model.shape.Features)
	}
	if o == &t.generate || o == &t.discriminate {
		drawNoise(o.noise, t.training.Batch, t.random)
	}
	if err := o.program.Run(); err != nil {
		return err
	}
	if o == &t.discriminate && o.loss.Data()[0] < winning {
		t.model.judging.DropGradient()
		return nil
	}
	o.optimizer.Step(t.training.Rate)
	return nil
}
