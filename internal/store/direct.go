package store

import (
	"context"
	"errors"
	"strconv"
	"time"

	"github.com/gomodule/redigo/redis"

	"github.com/fanlist/fanlist/internal/link"
)

// nudgeWait is how long a stopping instance waits for its BLPOP to end.
const nudgeWait = time.Second

func blpop(block time.Duration, keys ...any) link.Command {
	// Redis 6.2 can round a timeout of 1 ms down to "for ever".
	seconds := strconv.FormatFloat(max(block, 2*time.Millisecond).Seconds(), 'f', 3, 64)
	return link.Command{Name: "BLPOP", Args: append(keys, seconds)}
}

// claimDirectly waits on an at-most-once consumer's list itself, and has the
// claim adopt the ID that it pops. Cutting that BLPOP short could lose an ID,
// so when ctx ends it is ended by a push onto a list of its own.
func (in *Instance) claimDirectly(ctx context.Context, demand Demand, block time.Duration) (Claimed, error) {
	ready, nudge := in.store.prefix+"ready:"+in.consumer, in.store.prefix+"nudge:"+in.id
	patient, giveUp := context.WithCancel(context.WithoutCancel(ctx))
	nudged := make(chan struct{})
	stop := context.AfterFunc(ctx, func() {
		defer close(nudged)
		defer time.AfterFunc(nudgeWait, giveUp).Stop()
		_, _ = in.store.client.try(patient, nudge, pipeline(link.Allowance{}, []link.Command{
			{Name: "RPUSH", Args: []any{nudge, 1}},
			{Name: "PEXPIRE", Args: []any{nudge, nudgeWait.Milliseconds()}},
		}))
		<-patient.Done()
	})
	defer func() {
		giveUp()
		if !stop() {
			<-nudged
		}
	}()

	popped, err := redis.Strings(in.claiming.try(patient, func(ctx context.Context, conn *link.Conn) (any, error) {
		return do(ctx, conn, link.Allowance{Block: block}, blpop(block, nudge, ready, in.wakeKey()))
	}))
	if ignore(err, redis.ErrNil) != nil {
		return Claimed{}, err
	}
	adopted := ""
	if len(popped) == 2 && popped[0] == ready {
		adopted = popped[1]
	}
	claimed, err := in.claim(patient, demand, 0, adopted)
	if _, refused := errors.AsType[*refusal](err); refused && adopted != "" {
		if _, err := in.store.client.try(patient, ready, command("LPUSH", ready, adopted)); err == nil {
			adopted = ""
		}
	}
	if err != nil {
		in.unadopted = adopted
	}
	return claimed, err
}

func (in *Instance) wakeKey() string { return in.store.prefix + "wake:" + in.consumer }
