package main

import (
	"context"
	"runtime/metrics"
	"time"
)

// watchHeap returns a function that samples the live heap until the first
// consumer has all its messages. It leaves out the tallies, which grow with the
// backlog.
func (r *result) watchHeap(tallies []*tally) func(context.Context) error {
	const bytesEach = 4 // in tally.seen
	own := uint64(len(tallies) * len(tallies[0].seen) * bytesEach)
	return func(ctx context.Context) error {
		sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
		for tick := time.Tick(20 * time.Millisecond); ; {
			select {
			case <-tick:
				metrics.Read(sample)
				r.peakHeap = max(r.peakHeap, sample[0].Value.Uint64()-own)
			case <-tallies[0].full:
				return nil
			case <-ctx.Done():
				return nil // awaitSettled says how far they got
			}
		}
	}
}
