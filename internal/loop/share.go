package loop

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/internal/store"
)

// share is the rising list of the shards that a server looks after. A cluster stays with one
// server so that its model is in memory only there. Safety does not rest on that: while the
// servers disagree on who is running, a pass is at worst made twice, and committed once.
type share []int64

// deal returns a server's share of some work. Each shard goes to the server that scores highest
// for it, so a server that comes or goes moves only its own shards.
func deal(work store.Work, self string, replicas []store.Replica) share {
	seed := func(id string) uint64 {
		sum := sha256.Sum256([]byte(id))
		return binary.BigEndian.Uint64(sum[:])
	}
	own := seed(self)
	var rivals []uint64
	for _, r := range replicas {
		if r.ID != self && slices.Contains(r.Work, work) {
			rivals = append(rivals, seed(r.ID))
		}
	}
	shards := share{}
	for shard := range int64(store.Shards) {
		if !slices.ContainsFunc(rivals, func(rival uint64) bool { return score(rival, shard) > score(own, shard) }) {
			shards = append(shards, shard)
		}
	}
	return shards
}

// score mixes a server's seed with a shard, by the finaliser of SplitMix64.
func score(seed uint64, shard int64) uint64 {
	x := seed + uint64(shard)*0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func (s share) has(cluster int64) bool {
	_, found := slices.BinarySearch(s, cluster%store.Shards)
	return found
}

// nextTurn returns when work that a cluster needs once a period is due, if it was last done at a
// time. Each cluster has its own place in the period. Multiples of the golden ratio spread any run
// of ids evenly, so a fleet that was set up at once does not stay in step.
func nextTurn(cluster int64, period time.Duration, last time.Time) time.Time {
	_, place := math.Modf(float64(cluster) * math.Phi)
	offset := time.Duration(place * float64(period)).Truncate(time.Second)
	return last.Add(period/2 - offset).Truncate(period).Add(period + offset)
}
