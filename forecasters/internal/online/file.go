package online

import (
	"fmt"
	"slices"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/internal/modelfile"
)

// MarshalBinary saves the members and the ledger.
func (e *Ensemble) MarshalBinary() ([]byte, error) {
	saved := e.state
	saved.Members = slices.Clone(saved.Members)
	for i, model := range e.models {
		if model == nil {
			continue
		}
		var err error
		if saved.Members[i].Model, err = model.MarshalBinary(); err != nil {
			return nil, err
		}
	}
	return modelfile.Encode(e.name, saved)
}

// UnmarshalBinary loads a saved ensemble. Members are matched by name, so that a release may add
// members or change their order: one that the file lacks joins at the next fit.
func (e *Ensemble) UnmarshalBinary(data []byte) error {
	var saved state
	if err := modelfile.Decode(data, e.name, &saved); err != nil {
		return err
	}
	loaded := saved
	loaded.Setup, loaded.Members = e.state.Setup.Loaded(saved.Setup), nil
	if !slices.EqualFunc(saved.Members, e.members, func(a memberState, b Member) bool { return a.Name == b.Name }) {
		loaded.Ledger = e.rearranged(saved)
	}
	models := make([]forecasters.Forecaster, len(e.members))
	for i, member := range e.members {
		loaded.Members = append(loaded.Members, memberState{Name: member.Name, Absent: "it joins at the next training"})
		from := saved.find(member.Name)
		if from < 0 {
			continue
		}
		loaded.Members[i] = saved.Members[from]
		loaded.Members[i].Model = nil
		var err error
		if models[i], err = member.load(loaded.Setup.Config(), saved.Members[from].Model); err != nil {
			return err
		}
	}
	if loaded.Setup.Step != 0 && !slices.Contains(present(models), true) {
		return fmt.Errorf("the file holds a %s model of other members than %s", e.name, e.members[0].Name)
	}
	e.state, e.models, e.weights = loaded, models, weighing{}
	return nil
}

// rearranged returns a saved ledger with the forecasts of the ensemble's own members, in their order.
func (e *Ensemble) rearranged(saved state) []entry {
	ledger := slices.Clone(saved.Ledger)
	for n := range ledger {
		ledger[n].Members, ledger[n].Rows = 0, nil
		for i, member := range e.members {
			if from := saved.find(member.Name); from >= 0 {
				ledger[n].set(i, saved.Ledger[n].of(from))
			}
		}
	}
	return ledger
}

func (s state) find(member string) int {
	return slices.IndexFunc(s.Members, func(m memberState) bool { return m.Name == member })
}

// load returns nil for a member that was saved without a model.
func (m Member) load(config forecasters.Config, data []byte) (model forecasters.Forecaster, err error) {
	if data != nil {
		if model, err = m.New(config); err == nil {
			err = model.UnmarshalBinary(data)
		}
	}
	return model, err
}

func (m Member) copy(config forecasters.Config, model forecasters.Forecaster) (forecasters.Forecaster, error) {
	data, err := model.MarshalBinary()
	if err != nil {
		return nil, err
	}
	return m.load(config, data)
}
