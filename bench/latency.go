package main

import (
	"context"
	"time"
)

// rest lets the consumers acknowledge a message and become idle again.
const rest = 2 * time.Millisecond

// timeEach publishes one message at a time, and returns the µs from each call of
// publish to each of its handlers.
func (w workload) timeEach(ctx context.Context, s system, tallies []*tally) (latencies []float64, _ error) {
	arrivals := make(chan time.Time, w.messages*w.consumers)
	for _, t := range tallies {
		t.arrivals = arrivals
	}
	_, err := drain(ctx, s, tallies, func(ctx context.Context) error {
		for number := range w.messages {
			payloads := [][]byte{w.payload(number)}
			time.Sleep(rest)
			start := time.Now()
			if err := s.publish(ctx, payloads); err != nil {
				return err
			}
			for range tallies {
				select {
				case at := <-arrivals:
					latencies = append(latencies, float64(at.Sub(start))/float64(time.Microsecond))
				case <-ctx.Done():
					return ctx.Err()
				}
			}
		}
		return nil
	})
	return latencies, err
}
