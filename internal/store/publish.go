package store

import (
	"context"
	"time"

	"github.com/fanlist/fanlist/internal/link"
)

var publishScript = newScript("publish")

// Receipt is what became of one published message.
type Receipt struct {
	ID int64
}

// publication is the messages of one call, ready to send.
type publication struct {
	bodies   [][]byte
	bytes    int
	receipts []Receipt // set when Redis has accepted them
}

// Publish stores the messages, all or none.
func (s *Store) Publish(ctx context.Context, messages []Envelope) ([]Receipt, error) {
	c := &call{publication: publication{bodies: make([][]byte, len(messages))}}
	for i, m := range messages {
		body, err := m.encode()
		if err != nil {
			return nil, err
		}
		c.bodies[i] = body
		c.bytes += len(body)
	}
	if err := s.lane.submit(ctx, c); err != nil {
		return nil, err
	}
	return c.receipts, nil
}

type publishReply struct {
	receipts  [][]Receipt // for each call
	upkeepDue bool
}

func (s *Store) publish(ctx context.Context, conn *link.Conn, lane string, sequence int64, remember time.Duration, group []*call) (publishReply, error) {
	r := request{script: publishScript, args: []any{lane, sequence, remember.Milliseconds()}}
	for _, c := range group {
		for _, body := range c.bodies {
			r.args = append(r.args, body)
		}
		r.allow.Bytes += c.bytes
	}
	var reply publishReply
	var id int64
	if err := scan(s.eval(ctx, conn, r))(&id, &reply.upkeepDue); err != nil {
		return publishReply{}, err
	}
	for _, c := range group {
		receipts := make([]Receipt, len(c.bodies))
		for i := range receipts {
			receipts[i].ID = id
			id++
		}
		reply.receipts = append(reply.receipts, receipts)
	}
	return reply, nil
}
