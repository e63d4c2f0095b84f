package online

import (
	"encoding/binary"
	"math"

	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/forecasters/internal/base"
	"github.com/headroomdb/headroom/forecasters/internal/leads"
)

// rows holds one member's quantiles for the first anchor steps of one forecast. A server keeps a
// ledger of them for every cluster, so they are packed.
//
// A row has the lowest level, the median and the top level as float32, which keeps a forecast that
// rests on one of them flat. Each other level is a uint16: how far it lies from the median towards
// the end of its side. Numbers are little-endian.
type rows []byte

const (
	exactSize = 3 * 4
	rowSize   = exactSize + 2*(base.LevelCount-3)
)

// pack returns the rows of all the anchor steps if full, or of the near ones. Without a forecast there are none.
func pack(f *forecasters.Forecast, full bool) rows {
	if f == nil {
		return nil
	}
	anchors := leads.For(f.Len())
	if !full {
		anchors = anchors[:min(nearAnchors, len(anchors))]
	}
	packed := make(rows, 0, len(anchors)*rowSize)
	for _, step := range anchors {
		q := f.Values[step]
		for _, k := range [...]int{0, base.Median, top} {
			packed = binary.LittleEndian.AppendUint32(packed, math.Float32bits(float32(q[k])))
		}
		for k := 1; k < top; k++ {
			end := q[0]
			if k == base.Median {
				continue
			} else if k > base.Median {
				end = q[top]
			}
			var share float64
			if end != q[base.Median] {
				share = (q[k] - q[base.Median]) / (end - q[base.Median])
			}
			packed = binary.LittleEndian.AppendUint16(packed, uint16(math.Round(share*math.MaxUint16)))
		}
	}
	return packed
}

func (r rows) count() int { return len(r) / rowSize }

// read writes an anchor step's quantiles, and reports whether there are any.
func (r rows) read(anchor int, c *curve) bool {
	if anchor >= r.count() {
		return false
	}
	row := (*[rowSize]byte)(r[anchor*rowSize:])
	exact := func(i int) float64 { return float64(math.Float32frombits(binary.LittleEndian.Uint32(row[4*i:]))) }
	low, median, high := exact(0), exact(1), exact(2)
	down, up := (low-median)/math.MaxUint16, (high-median)/math.MaxUint16
	c[0], c[base.Median], c[top] = low, median, high
	for k := 1; k < base.Median; k++ {
		share := binary.LittleEndian.Uint16(row[exactSize+2*(k-1):])
		if c[k] = median + down*float64(share); share == math.MaxUint16 {
			c[k] = low
		}
	}
	for k := base.Median + 1; k < top; k++ {
		share := binary.LittleEndian.Uint16(row[exactSize+2*(k-2):])
		if c[k] = median + up*float64(share); share == math.MaxUint16 {
			c[k] = high
		}
	}
	return true
}
