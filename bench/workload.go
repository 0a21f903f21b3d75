package main

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// A peer is one way of doing the job. Its open returns a system whose consumers
// are registered but not running.
type peer struct {
	name string
	open func(ctx context.Context, redisAddr string, w workload) (system, error)
}

// A system is a peer set up for one round. It is used concurrently.
type system interface {
	// publish returns once the server has accepted payload for every consumer.
	publish(ctx context.Context, payload []byte) error
	// consume runs one consumer's workers, which acknowledge each message after
	// handle returns. It returns nil once ctx has ended.
	consume(ctx context.Context, name string, handle func(payload []byte)) error
	// unacknowledged counts the deliveries that the server has not seen settled.
	unacknowledged(ctx context.Context) (int64, error)
	close()
}

type workload struct {
	messages    int
	payloadSize int
	publishers  int
	consumers   int
	workers     int
}

type timing struct{ publish, drain time.Duration }

// indexSize is how many bytes at the start of a payload hold its number.
const indexSize = 8

func (w workload) rate(d time.Duration) float64 {
	return float64(w.messages) / d.Seconds()
}

func (w workload) consumerNames() []string {
	names := make([]string, w.consumers)
	for i := range names {
		names[i] = "consumer-" + strconv.Itoa(i+1)
	}
	return names
}

// measure runs one round of one peer.
func (w workload) measure(ctx context.Context, p peer, redisAddr string) (timing, error) {
	s, err := p.open(ctx, redisAddr, w)
	if err != nil {
		return timing{}, err
	}
	defer s.close()
	runtime.GC() // the previous peer's garbage is not this one's cost

	var t timing
	if t.publish, err = w.publish(ctx, s); err != nil {
		return timing{}, fmt.Errorf("publishing: %w", err)
	}
	if t.drain, err = w.drain(ctx, s); err != nil {
		return timing{}, fmt.Errorf("draining: %w", err)
	}
	return t, nil
}

func (w workload) publish(ctx context.Context, s system) (time.Duration, error) {
	group, ctx := errgroup.WithContext(ctx)
	start := time.Now()
	for first := range w.publishers {
		group.Go(func() error {
			payload := bytes.Repeat([]byte{'x'}, w.payloadSize)
			for index := first; index < w.messages && ctx.Err() == nil; index += w.publishers {
				binary.BigEndian.PutUint64(payload, uint64(index))
				if err := s.publish(ctx, payload); err != nil {
					return err
				}
			}
			return ctx.Err()
		})
	}
	err := group.Wait()
	return time.Since(start), err
}

// drain times the consumers from their start until the server has every
// acknowledgement. Their shutdown is not timed.
func (w workload) drain(ctx context.Context, s system) (time.Duration, error) {
	group, ctx := errgroup.WithContext(ctx)
	ctx, stop := context.WithCancel(ctx)
	defer stop()

	var tallies []*tally
	for _, name := range w.consumerNames() {
		tallies = append(tallies, newTally(name, w))
	}

	var elapsed time.Duration
	start := time.Now()
	for _, t := range tallies {
		group.Go(func() error { return s.consume(ctx, t.consumer, t.record) })
	}
	group.Go(func() error {
		defer stop()
		err := awaitSettled(ctx, s, tallies)
		elapsed = time.Since(start)
		return err
	})
	if err := group.Wait(); err != nil {
		return 0, err
	}
	for _, t := range tallies {
		if err := t.verify(); err != nil {
			return 0, err
		}
	}
	return elapsed, nil
}

func awaitSettled(ctx context.Context, s system, tallies []*tally) error {
	for _, t := range tallies {
		select {
		case <-t.full:
		case <-ctx.Done():
			return fmt.Errorf("%s got %d of %d messages: %w", t.consumer, t.total.Load(), len(t.seen), ctx.Err())
		}
	}
	for ctx.Err() == nil {
		if left, err := s.unacknowledged(ctx); err != nil || left == 0 {
			return err
		}
		time.Sleep(time.Millisecond)
	}
	return ctx.Err()
}

// A tally counts what one consumer received.
type tally struct {
	consumer    string
	payloadSize int
	seen        []atomic.Int32 // deliveries of each message
	total       atomic.Int64
	full        chan struct{} // closed when total reaches len(seen)
}

func newTally(consumer string, w workload) *tally {
	return &tally{
		consumer:    consumer,
		payloadSize: w.payloadSize,
		seen:        make([]atomic.Int32, w.messages),
		full:        make(chan struct{}),
	}
}

// record counts a damaged payload towards the total only, so verify fails.
func (t *tally) record(payload []byte) {
	if len(payload) == t.payloadSize {
		if index := binary.BigEndian.Uint64(payload); index < uint64(len(t.seen)) {
			t.seen[index].Add(1)
		}
	}
	if t.total.Add(1) == int64(len(t.seen)) {
		close(t.full)
	}
}

func (t *tally) verify() error {
	for index := range t.seen {
		if n := t.seen[index].Load(); n != 1 {
			return fmt.Errorf("%s got message %d %d times", t.consumer, index, n)
		}
	}
	return nil
}
