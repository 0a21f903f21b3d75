package consumer

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"slices"
	"time"

	"github.com/fanlist/fanlist/internal/result"
	"github.com/fanlist/fanlist/internal/store"
)

// handBack is the verdict on a message whose handler was interrupted: it has
// not failed, so it leaves the desk without being settled.
const handBack store.Verdict = "hand back"

var errGoexit = errors.New("the handler ended its goroutine without returning")

// work handles jobs in one seat until the instance stops.
func (in *instance) work(s *seat) {
	var batch []*Message
	var outcomes []store.Outcome
	conclude := func(err error) {
		outcomes = outcomes[:0]
		for i := range s.jobs {
			outcomes = append(outcomes, in.judge(&s.jobs[i], batch[i], err, s.ctx.Err() != nil))
		}
		clear(batch)
		in.desk.vacate(s, outcomes)
	}
	defer func() {
		if len(s.jobs) > 0 { // runtime.Goexit, as in t.Fatal, cannot be recovered
			conclude(errGoexit)
			in.pool.Go(func() { in.work(s) })
		}
	}()
	for in.desk.take(s) {
		batch = batch[:0]
		for i := range s.jobs {
			j := &s.jobs[i]
			batch = append(batch, &Message{
				ID: j.ID, Payload: j.Payload, Headers: j.Headers, Subject: j.Subject, Key: j.Key,
				PublishedAt: j.PublishedAt, Attempt: j.attempt(),
			})
		}
		conclude(in.handle(s.ctx, s.jobs[0].gap, batch))
	}
}

func (in *instance) handle(ctx context.Context, gap *store.Gap, batch []*Message) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	if in.timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, in.timeout)
		defer cancel()
	}
	if gap != nil {
		return in.report(ctx, *gap)
	}
	if in.batched {
		batch = slices.Clone(batch) // the handler may keep or reorder it
	}
	return in.handler(ctx, batch)
}

func (j *job) attempt() int { return j.Failures + j.Crashes + 1 }

// judge turns a handler's result into the outcome for one job.
func (in *instance) judge(j *job, m *Message, err error, interrupted bool) store.Outcome {
	if in.listening != nil {
		in.listening.passed(j.ID)
	}
	if m.failure != nil {
		err = m.failure
	}
	if err == nil && len(m.commands) > 0 {
		err = Permanent(store.CheckCommands(m.commands))
	}
	switch {
	case err != nil && interrupted && !j.AtMostOnce:
		return store.Outcome{ID: j.ID, Verdict: handBack}
	case err != nil:
		return in.judgeFailure(j, err)
	case j.gap != nil:
		if in.listening != nil {
			in.listening.passed(j.gap.Last)
		}
		return store.Outcome{ID: j.ID, Verdict: store.Reported}
	case len(m.commands) > 0:
		return store.Outcome{ID: j.ID, Verdict: store.Commit, Commands: m.commands}
	}
	return store.Outcome{ID: j.ID}
}

func (in *instance) judgeFailure(j *job, err error) store.Outcome {
	outcome := store.Outcome{ID: j.ID}
	text := fmt.Sprint(err) // unlike err.Error(), survives a nil pointer
	delay, postponed := result.Find[result.RetryAfter](err)
	_, permanent := result.Find[result.Permanent](err)
	switch {
	case j.gap != nil:
		outcome.Verdict, outcome.Delay = store.Rereport, in.backoff(1)
		in.log.Error("the gap callback failed", "gap", *j.gap, "retry_in", outcome.Delay, "error", text)
	case in.listening != nil:
		in.log.Error("the listener failed", "id", j.ID, "error", text)
	case postponed && !j.AtMostOnce:
		outcome.Verdict, outcome.Delay = store.Postpone, time.Duration(delay)
	case permanent || j.AtMostOnce || j.Failures+1 >= in.maxAttempts:
		outcome.Verdict, outcome.Error = store.Dead, text
		in.log.Error("message is a dead letter", "id", j.ID, "attempt", j.attempt(), "error", text)
	default:
		outcome.Verdict, outcome.Delay = store.Retry, in.backoff(j.Failures+1)
		in.log.Warn("message failed", "id", j.ID, "attempt", j.attempt(), "retry_in", outcome.Delay, "error", text)
	}
	return outcome
}
