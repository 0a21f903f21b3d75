package queuetest

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/fanlist/fanlist/consumer"
)

const pollInterval = 2 * time.Millisecond

// Run runs the consumers together until the queue is quiet, then stops them.
// Quiet means that none of them has a message ready, in flight or waiting for a
// retry, or a gap to report; that includes messages which their handlers
// publish. Run also waits for the queue's listeners. Paused consumers, and those
// that are not running, keep their backlogs. Once Run returns, the test can
// read what these consumers' handlers wrote without a lock, and can run them
// again.
//
// Run fails the test if a consumer returns an error, or if the queue is not
// quiet within Timeout.
func (h *Harness) Run(consumers ...*consumer.Consumer) {
	h.t.Helper()
	if slices.Contains(consumers, nil) {
		h.t.Fatalf("queuetest: Run was given a nil consumer")
	}
	before, err := h.clock.Hurry()
	h.must(err)

	running, stop := context.WithCancel(context.Background())
	defer stop()
	group, running := errgroup.WithContext(running)
	for _, c := range consumers {
		group.Go(func() error { return c.Run(running) })
	}
	if err := h.awaitQuiet(running, before.Instances+len(consumers)); err != nil {
		// With the queue closed, a stuck handler gets no grace period.
		_ = h.Queue.Close()
		stop()
		_ = group.Wait()
		h.must(err)
	}
	stop()
	h.must(group.Wait())
}

// awaitQuiet also returns nil if a consumer has ended running with its error.
func (h *Harness) awaitQuiet(running context.Context, instances int) error {
	poll := time.NewTicker(pollInterval)
	defer poll.Stop()
	for deadline := time.Now().Add(h.Timeout); running.Err() == nil; <-poll.C {
		activity, err := h.clock.Hurry()
		switch missing := instances - activity.Instances; {
		case err != nil:
			return err
		case missing <= 0 && len(activity.Busy) == 0:
			return nil
		case time.Now().Before(deadline):
		case missing > 0:
			return fmt.Errorf("%d of the consumers did not start within %v; were they made with this Harness's Queue?",
				missing, h.Timeout)
		default:
			slices.Sort(activity.Busy)
			return fmt.Errorf("the queue is not quiet after %v: %s. Look for a handler that never returns, "+
				"always returns RetryAfter or publishes in a loop, or raise Harness.Timeout",
				h.Timeout, strings.Join(activity.Busy, "; "))
		}
	}
	return nil
}
