package loop

import (
	"context"
	"sync"
	"time"
)

// keepRenewing renews a claim of some length until stop, which waits for a renewal that is under way.
// One that fails costs at worst that another server does the work too.
func keepRenewing(length time.Duration, renew func() error) (stop func()) {
	held, cancel := context.WithCancel(context.Background())
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for sleep(held, length/3) {
			_ = renew()
		}
	})
	return func() {
		cancel()
		renewing.Wait()
	}
}
