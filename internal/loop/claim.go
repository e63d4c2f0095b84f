package loop

import (
	"sync"
	"time"
)

// keepRenewing renews a claim of some length until stop, which waits for a renewal that is under way.
// One that fails costs at worst that another server does the work too.
func keepRenewing(length time.Duration, renew func() error) (stop func()) {
	done := make(chan struct{})
	var renewing sync.WaitGroup
	renewing.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(length / 3):
				_ = renew()
			}
		}
	})
	return func() {
		close(done)
		renewing.Wait()
	}
}
