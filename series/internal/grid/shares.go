package grid

// share is the part of a step for which a node served.
type share struct {
	node  *Node
	step  int
	share float64
}

// stepCoverage is the most of one step that any node covers, by what the node does in it.
type stepCoverage struct{ staying, leaving, joining float64 }

// sharesOfSteps returns the shares of the steps in which nodes join or leave. Counted in
// full, a node and its replacement would both add the same load to the step of the change.
func (f *fleet) sharesOfSteps(members []member) []share {
	var shares []share
	covered := make([]stepCoverage, len(f.live))
	for _, m := range members {
		leaves, joins := map[int]bool{}, map[int]bool{}
		for _, a := range m.absences {
			leaves[a.from-1], joins[a.to] = true, true
		}
		for k := f.rank[m.First]; k <= f.rank[m.last()]; k++ {
			step := f.live[k]
			if !m.has(step) {
				continue
			}
			most := &covered[k].staying
			if leaves[k] {
				most = &covered[k].leaving
			} else if joins[k] {
				most = &covered[k].joining
			}
			if *most = max(*most, m.coverage(step)); leaves[k] || joins[k] {
				shares = append(shares, share{m.Node, step, m.coverage(step)})
			}
		}
	}
	// The file itself may cover only part of a step, as it does at its ends.
	for i, s := range shares {
		c := covered[f.rank[s.step]]
		shares[i].share /= max(c.staying, min(1, c.leaving+c.joining))
	}
	return shares
}
