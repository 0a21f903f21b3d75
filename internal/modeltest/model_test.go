package modeltest

import (
	"maps"
	"slices"

	"github.com/fanlist/fanlist/internal/store"
	"github.com/fanlist/fanlist/queue"
)

// model is what the queue should be. It knows nothing of Redis or of clocks:
// time passes only when an action says that something has become due.
type model struct {
	messages  []*message // in order of ID, from 1
	consumers map[string]*consumer
	dedup     map[string]int64
	effects   int64 // commands that have run
}

type message struct {
	id        int64
	payload   string
	scheduled bool
	lost      string // why its payload vanished, if it did
}

// consumer has each of its messages in exactly one place.
type consumer struct {
	name     string
	settings queue.ConsumerSettings
	paused   bool

	ready     []int64
	suspects  set            // ready too, but handed out with care
	retrying  map[int64]bool // true once due
	dead      map[int64]deadLetter
	instances []*instance
	attempts  map[int64]attempts
	drainer   *instance // takes nothing until it can hold a suspect alone

	published, acknowledged, removed, missed, retried, died int64

	gaps        map[string]store.Gap // by reason, until handed out
	report      *store.Gap           // the gap that was handed out, until it is reported
	reporter    *instance
	reportLater bool
}

type attempts struct{ failures, crashes int }

type deadLetter struct {
	attempts int
	reason   string // part of its error
}

// The reasons for a gap.
const expired, evicted, dropped = "expired", "evicted", "dropped"

type set map[int64]bool

func sorted[V any](ids map[int64]V) []int64 { return slices.Sorted(maps.Keys(ids)) }

func newModel() *model {
	return &model{consumers: map[string]*consumer{}, dedup: map[string]int64{}}
}

func (m *model) message(id int64) *message { return m.messages[id-1] }

func (m *model) names() []string { return slices.Sorted(maps.Keys(m.consumers)) }

// ids returns the IDs of the messages that match.
func (m *model) ids(match func(*message) bool) []int64 {
	var ids []int64
	for _, msg := range m.messages {
		if match(msg) {
			ids = append(ids, msg.id)
		}
	}
	return ids
}

func (m *model) scheduled() []int64 {
	return m.ids(func(msg *message) bool { return msg.scheduled })
}

// stored reports whether Redis should have a message's payload.
func (m *model) stored(msg *message) bool {
	for _, c := range m.consumers {
		if c.state(msg.id) != queue.Done {
			return msg.lost == ""
		}
	}
	return msg.scheduled
}

// expirable reports whether a payload has a TTL, and so can vanish.
func (m *model) expirable(msg *message) bool {
	for _, c := range m.consumers {
		if c.state(msg.id) == queue.Dead {
			return false
		}
	}
	return m.stored(msg) && !msg.scheduled
}

func (m *model) register(name string, settings queue.ConsumerSettings) error {
	if c := m.consumers[name]; c != nil {
		if c.settings != settings {
			return queue.ErrConflict
		}
		return nil
	}
	m.consumers[name] = &consumer{
		name: name, settings: settings, suspects: set{}, retrying: map[int64]bool{},
		dead: map[int64]deadLetter{}, attempts: map[int64]attempts{}, gaps: map[string]store.Gap{},
	}
	return nil
}

func (m *model) unregister(c *consumer) {
	for _, in := range c.instances {
		in.revoked = true
	}
	delete(m.consumers, c.name)
}

// sweep clears the vanished messages from each backlog that starts with one.
func (m *model) sweep() {
	for _, c := range m.consumers {
		if len(c.ready) == 0 || m.message(c.ready[0]).lost == "" {
			continue
		}
		var kept []int64
		for _, id := range c.ready {
			if reason := m.message(id).lost; reason != "" {
				c.miss(id, reason)
			} else {
				kept = append(kept, id)
			}
		}
		c.ready = kept
	}
}

func (c *consumer) state(id int64) queue.State {
	_, retrying := c.retrying[id]
	_, dead := c.dead[id]
	switch {
	case slices.Contains(c.ready, id) || c.suspects[id]:
		return queue.Ready
	case slices.ContainsFunc(c.instances, func(in *instance) bool { return in.held[id] }):
		return queue.InFlight
	case retrying:
		return queue.Retrying
	case dead:
		return queue.Dead
	}
	return queue.Done
}

// backlog returns the ready messages in the order in which they are handed out.
func (c *consumer) backlog() []int64 { return append(sorted(c.suspects), c.ready...) }

// finish ends a message that has been taken out of its last place.
func (c *consumer) finish(id int64, counter *int64) {
	delete(c.attempts, id)
	*counter++
}

func (c *consumer) miss(id int64, reason string) {
	gap, found := c.gaps[reason]
	if !found {
		gap = store.Gap{First: id, Reason: reason}
	}
	gap.First, gap.Last, gap.Count = min(gap.First, id), max(gap.Last, id), gap.Count+1
	c.gaps[reason] = gap
	c.finish(id, &c.missed)
}

func (c *consumer) bury(msg *message, reason string) {
	if msg.lost != "" {
		c.miss(msg.id, msg.lost)
		return
	}
	a := c.attempts[msg.id]
	c.dead[msg.id] = deadLetter{a.failures + a.crashes + 1, reason}
	c.finish(msg.id, &c.died)
}

func (c *consumer) retryDead(id int64) {
	delete(c.dead, id)
	c.ready = append(c.ready, id)
}

func (c *consumer) deleteDead(id int64) {
	delete(c.dead, id)
	c.finish(id, &c.removed)
}

func (c *consumer) purge() int64 {
	ids := append(c.backlog(), sorted(c.retrying)...)
	for _, id := range ids {
		c.finish(id, &c.removed)
	}
	c.ready = nil
	clear(c.suspects)
	clear(c.retrying)
	return int64(len(ids))
}
