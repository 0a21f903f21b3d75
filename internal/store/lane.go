package store

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/fanlist/fanlist/internal/link"
)

const (
	// Calls are merged into one request up to these sizes.
	groupMessages = 1000
	groupBytes    = 4 << 20
)

// lane sends a Store's publishes of one durability. Calls that pile up behind
// the request in flight go out together as the next one. A request whose reply
// is lost is sent again under the same sequence number, and Redis answers from
// its record.
type lane struct {
	store      *Store
	durability Durability
	ticket     ticket // belongs to the sending goroutine

	mu        sync.Mutex
	queued    []*call
	sending   chan struct{}      // closed when the sending goroutine ends; nil if there is none
	current   []*call            // in the request being sent
	interrupt context.CancelFunc // ends that request
	trouble   error              // the latest failure of a request that is being repeated
}

// call is one publish, from its caller's point of view all or none.
type call struct {
	publication
	deadline time.Time
	done     chan struct{}

	// These are guarded by the lane's mutex.
	inDoubt  bool // Redis may have run it
	finished bool
	receipts []Receipt
	err      error
}

func (s *Store) laneFor(d Durability) *lane {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lanes[d] == nil {
		s.lanes[d] = &lane{store: s, durability: d, ticket: newTicket()}
	}
	return s.lanes[d]
}

// submit returns when Redis has answered for the call, or ctx ends.
func (l *lane) submit(ctx context.Context, c *call) error {
	if err := ctx.Err(); err != nil {
		return notPublished(err)
	}
	var limited bool
	c.deadline, limited = deadlineOf(ctx)
	c.done = make(chan struct{})

	l.mu.Lock()
	if l.store.life.Err() != nil {
		l.mu.Unlock()
		return notPublished(ErrClosed)
	}
	l.queued = append(l.queued, c)
	if l.sending == nil {
		l.sending = make(chan struct{})
		go l.drain()
	}
	l.mu.Unlock()

	var timeout <-chan time.Time
	if !limited {
		timer := time.NewTimer(patience)
		defer timer.Stop()
		timeout = timer.C
	}
	select {
	case <-c.done:
		return c.err
	case <-ctx.Done():
		return l.abandon(c, ctx.Err())
	case <-timeout:
		return l.abandon(c, context.DeadlineExceeded)
	}
}

func (l *lane) abandon(c *call, why error) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.Index(l.queued, c); i >= 0 {
		l.queued = slices.Delete(l.queued, i, i+1)
	}
	c.fail(gaveUp(why, l.trouble))
	if l.interrupt != nil && !slices.ContainsFunc(l.current, func(c *call) bool { return !c.finished }) {
		l.interrupt() // the connection may be dead, and would hold up later calls
	}
	return c.err
}

// fail ends a call without an answer from Redis.
func (c *call) fail(err error) {
	if c.inDoubt {
		c.finish(fmt.Errorf("%w: %w", ErrUnknownOutcome, err))
	} else {
		c.finish(notPublished(err))
	}
}

func (c *call) finish(err error) {
	if !c.finished {
		c.finished, c.err = true, err
		close(c.done)
	}
}

func notPublished(err error) error { return fmt.Errorf("not published: %w", err) }

// wait returns once the sending goroutine has ended. The store is closed, so
// no other can start.
func (l *lane) wait() {
	l.mu.Lock()
	sending := l.sending
	l.mu.Unlock()
	if sending != nil {
		<-sending
	}
}

func (l *lane) drain() {
	for group := l.next(); group != nil; group = l.next() {
		// If a step fails, the next publish is asked again.
		for steps, more := l.deliver(group), true; steps > 0 && more; steps-- {
			more, _ = redis.Bool(l.store.client.try(l.store.life, l.store.meta, l.store.upkeep))
		}
	}
}

// next takes the calls for one request, or ends the sending goroutine's turn.
func (l *lane) next() []*call {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.current, l.interrupt = nil, nil
	if len(l.queued) == 0 {
		close(l.sending)
		l.sending = nil
		return nil
	}
	n, messages, bytes := 0, 0, 0
	for _, c := range l.queued {
		messages, bytes = messages+len(c.bodies)+len(c.words)/4, bytes+c.bytes
		if n > 0 && (messages > groupMessages || bytes > groupBytes) {
			break
		}
		n++
	}
	group := slices.Clone(l.queued[:n])
	l.queued = slices.Delete(l.queued, 0, n)
	return group
}

// deliver sends a group until every call in it is finished. It returns how many
// steps of upkeep keep pace with what it published.
func (l *lane) deliver(group []*call) (upkeepSteps int) {
	latest := group[0].deadline
	for _, c := range group {
		if c.deadline.After(latest) {
			latest = c.deadline
		}
	}
	l.ticket.next(latest)

	ctx, cancel := context.WithCancel(l.store.life)
	defer cancel()
	l.mu.Lock()
	l.current, l.interrupt = group, cancel
	l.mu.Unlock()

	var backoff link.Backoff
	inDoubt := false
	for {
		var reply publishReply
		sent := false
		_, err := l.store.client.try(ctx, l.store.meta, func(ctx context.Context, conn *link.Conn) (_ any, err error) {
			if group = l.commit(group, inDoubt); len(group) > 0 {
				sent = true
				reply, err = l.publish(ctx, conn, group)
			}
			return nil, err
		})
		if _, refused := errors.AsType[*refusal](err); sent && !refused {
			inDoubt = true
		}
		if l.store.life.Err() != nil && err != nil {
			err = ErrClosed
		}
		final := err == nil || !Passing(err) || inDoubt && time.Since(l.ticket.deadline) > resendMargin/2
		if l.conclude(group, reply, err, inDoubt, final) {
			if errors.Is(err, ErrRedisFull) {
				return 2 // the backlog of a lapsed listener may be what fills it
			}
			return reply.upkeepSteps
		}
		backoff.Wait(ctx)
	}
}

// commit marks a group as possibly published, just before it is sent. Calls
// that were abandoned are left out, unless Redis may already have them: a
// resend must be the same request.
func (l *lane) commit(group []*call, resend bool) []*call {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !resend {
		group = slices.DeleteFunc(group, func(c *call) bool { return c.finished })
		l.current = group
	}
	for _, c := range group {
		c.inDoubt = true
	}
	return group
}

// conclude records the result of one attempt, and reports whether no call of
// the group is waiting any more.
func (l *lane) conclude(group []*call, reply publishReply, err error, inDoubt, final bool) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case errors.Is(err, context.Canceled):
	case final:
		l.trouble = nil // a later call in doubt must not look refused
	default:
		l.trouble = err
	}
	waiting := false
	for i, c := range group {
		c.inDoubt = inDoubt
		switch {
		case c.finished:
		case err == nil:
			c.receipts = reply.verdicts[i].receipts
			c.finish(reply.verdicts[i].err)
		case final:
			c.fail(err)
		default:
			waiting = true
		}
	}
	return !waiting
}
