package neural

import (
	"fmt"
	"sync"

	"github.com/headroomdb/headroom/internal/nn"
)

// A compiled forecast takes several times the memory of its weights, and a server holds a model
// for every cluster. So on the CPU, models of one layout share a few, and load their weights in turn.
var spares sync.Map

func (m *model[Params]) spares() *sync.Pool {
	if m.pool == nil {
		pool, _ := spares.LoadOrStore(fmt.Sprint(m.architecture.Name, m.state.Encoding.Shape, m.state.Params), new(sync.Pool))
		m.pool, _ = pool.(*sync.Pool)
	}
	return m.pool
}

// borrow returns a predictor with the model's weights. Unless it fails in use, it goes to giveBack.
func (m *model[Params]) borrow(on nn.Placement) (p *predictor, err error) {
	p, m.own = m.own, nil
	if p == nil && (m.pool != nil || on.IsCPU()) {
		p, _ = m.spares().Get().(*predictor)
		on = nn.OnCPU
	}
	if p == nil {
		if p, err = newPredictor(m.architecture.BuildOn(on, m.state.Setup.Seed, m.state.Encoding.Shape, m.state.Params)); err != nil {
			return nil, err
		}
	}
	if weights := m.state.Weights; len(weights) == 0 || p.loaded != &weights[0] {
		if err := p.network.SetWeights(weights); err != nil {
			return nil, fmt.Errorf("load model %s: %w", m.architecture.Name, err)
		}
		p.loaded = &weights[0]
	}
	return p, nil
}

func (m *model[Params]) giveBack(p *predictor) {
	if p.network.OnCPU() {
		m.spares().Put(p)
	} else {
		m.own = p
	}
}
