package modeltest

import (
	"maps"

	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
)

// draft is a message to publish.
type draft struct {
	Key      string
	Later    bool
	Commands commands
}

// commands has a letter for each of a caller's Redis commands.
type commands string

const (
	counts = 'c' // adds one to the count of effects
	fails  = 'f'
)

// run applies commands up to the first that fails, and reports whether none did.
func (m *model) run(list commands) bool {
	for _, command := range list {
		if command == fails {
			return false
		}
		m.effects++
	}
	return true
}

// publish returns an ID for each draft, and whether it was a duplicate.
func (m *model) publish(drafts []draft, payloads []string) (ids []int64, duplicates []bool, err error) {
	dedup := maps.Clone(m.dedup)
	var fresh []*message
	var effects commands
	for i, d := range drafts {
		id, duplicate := dedup[d.Key]
		if !duplicate {
			id = int64(len(m.messages) + len(fresh) + 1)
			fresh = append(fresh, &message{id: id, payload: payloads[i], scheduled: d.Later})
			effects += d.Commands
		}
		if d.Key != "" {
			dedup[d.Key] = id
		}
		ids, duplicates = append(ids, id), append(duplicates, duplicate)
	}
	if err := m.admit(fresh); err != nil {
		return nil, make([]bool, len(drafts)), err
	}

	m.dedup, m.messages = dedup, append(m.messages, fresh...)
	for _, msg := range fresh {
		if !msg.scheduled {
			m.deliver(msg)
		}
	}
	if !m.run(effects) {
		err = producer.ErrCommandFailed
	}
	return ids, duplicates, err
}

func (m *model) admit(fresh []*message) error {
	if len(m.consumers) == 0 {
		return producer.ErrNoConsumers
	}
	for _, c := range m.consumers {
		backlog := len(c.ready)
		for _, msg := range fresh {
			if c.capped(queue.Reject) && backlog >= c.settings.MaxBacklog {
				return producer.ErrBacklogFull
			}
			if !msg.scheduled {
				backlog++
			}
		}
	}
	return nil
}

func (c *consumer) capped(overflow queue.Overflow) bool {
	return c.settings.MaxBacklog > 0 && c.settings.Overflow == overflow
}

// deliver gives a message to the consumers that are registered now.
func (m *model) deliver(msg *message) {
	msg.scheduled = false
	for _, c := range m.consumers {
		c.published++
		c.ready = append(c.ready, msg.id)
		for c.capped(queue.DropOldest) && len(c.ready) > c.settings.MaxBacklog {
			c.miss(c.ready[0], dropped)
			c.ready = c.ready[1:]
		}
	}
}

func (m *model) cancel(id int64) error {
	if id > int64(len(m.messages)) || !m.message(id).scheduled {
		return queue.ErrTooLate
	}
	m.message(id).scheduled = false
	return nil
}
