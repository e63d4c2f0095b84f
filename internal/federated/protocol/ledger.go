package protocol

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/headroomdb/headroom/internal/federated"
)

// ledger is what a site has released, over all its runs.
type ledger struct {
	Updates int `json:"updates"`
	// Spent is in the units of federated.Privacy.Budget.
	Spent float64 `json:"spent"`
}

var errSpent = errors.New("the privacy budget is spent")

// spend records one of so many rounds' updates before it is sent. So neither a restart nor a
// coordinator that asks for more rounds than it announced takes a site past its budget.
func spend(path string, privacy federated.Privacy, rounds int) error {
	var l ledger
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &l)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("the privacy ledger %s cannot be read (%w): restore it, or remove it to grant a new budget", path, err)
	}
	const rounding = 1e-9
	budget := privacy.Budget()
	l.Updates, l.Spent = l.Updates+1, l.Spent+budget/float64(rounds)
	if l.Spent > budget*(1+rounding) {
		return errSpent
	}
	if data, err = json.Marshal(l); err != nil {
		return err
	}
	return WriteFile(path, data, 0o600)
}
