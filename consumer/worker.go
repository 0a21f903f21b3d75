package consumer

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"
	"time"

	"github.com/fanlist/fanlist/internal/store"
)

var errGoexit = errors.New("the handler ended its goroutine without returning")

// work handles jobs in one seat until the instance stops.
func (in *instance) work(s *seat) {
	defer func() {
		if s.busy { // runtime.Goexit, as in t.Fatal, cannot be recovered
			in.desk.vacate(s, in.judge(s, nil, errGoexit))
			in.pool.Go(func() { in.work(s) })
		}
	}()
	for in.desk.take(s) {
		commands, err := in.handle(s.ctx, s.job)
		in.desk.vacate(s, in.judge(s, commands, err))
	}
}

func (in *instance) handle(ctx context.Context, j job) (commands [][]string, err error) {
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
	switch {
	case j.ID == store.ReportID:
		return nil, in.report(ctx, *j.gap)
	case j.Err != nil:
		return nil, Permanent(j.Err)
	}
	m := &Message{ID: j.ID, Payload: j.Payload, Headers: j.Headers, PublishedAt: j.PublishedAt, Attempt: j.attempt()}
	if err := in.handler(ctx, m); err != nil {
		return nil, err
	}
	return m.commands, Permanent(store.CheckCommands(m.commands))
}

func (j job) attempt() int { return j.Failures + j.Crashes + 1 }

// find is errors.AsType for a handler's error, whose Unwrap may panic on a nil
// pointer.
func find[E error](err error) (found E, ok bool) {
	defer func() { _ = recover() }()
	return errors.AsType[E](err)
}

// judge turns a handler's result into an outcome, or nil to hand the message
// back: a handler that was interrupted has not failed.
func (in *instance) judge(s *seat, commands [][]string, err error) *store.Outcome {
	j := s.job
	outcome := &store.Outcome{ID: j.ID}
	if err == nil {
		if j.ID == store.ReportID {
			outcome.Verdict = store.Reported
		} else if len(commands) > 0 {
			outcome.Verdict, outcome.Commands = store.Commit, commands
		}
		return outcome
	}
	if s.ctx.Err() != nil {
		return nil
	}
	text := fmt.Sprint(err) // unlike err.Error(), survives a nil pointer
	if j.ID == store.ReportID {
		outcome.Verdict, outcome.Delay = store.Rereport, in.backoff(1)
		in.log.Error("the gap callback failed", "gap", *j.gap, "retry_in", outcome.Delay, "error", text)
		return outcome
	}
	if delay, ok := find[retryAfterError](err); ok {
		outcome.Verdict, outcome.Delay = store.Postpone, time.Duration(delay)
		return outcome
	}
	if _, permanent := find[permanentError](err); permanent || j.Failures+1 >= in.maxAttempts {
		outcome.Verdict, outcome.Error = store.Dead, text
		in.log.Error("message is a dead letter", "id", j.ID, "attempt", j.attempt(), "error", text)
	} else {
		outcome.Verdict, outcome.Delay = store.Retry, in.backoff(j.Failures+1)
		in.log.Warn("message failed", "id", j.ID, "attempt", j.attempt(), "retry_in", outcome.Delay, "error", text)
	}
	return outcome
}
