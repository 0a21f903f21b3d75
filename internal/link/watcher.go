package link

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/gomodule/redigo/redis"
)

const (
	// briefly is how long a slow server may hold up a survey that others can answer.
	briefly = 300 * time.Millisecond
	// surveyGap keeps a burst of failures from becoming a burst of surveys.
	surveyGap = 100 * time.Millisecond
)

// watcher runs a router's surveys of the servers, one at a time: on request,
// and at an interval from the first request on.
type watcher struct {
	client   *Client
	requests chan chan error
	hints    chan struct{}
}

func newWatcher(c *Client) *watcher {
	return &watcher{client: c, requests: make(chan chan error), hints: make(chan struct{}, 1)}
}

// refresh returns the result of a survey that begins after the call.
func (w *watcher) refresh(ctx context.Context) error {
	result := make(chan error, 1)
	for requests := w.requests; ; requests = nil {
		select {
		case requests <- result:
		case err := <-result:
			return err
		case <-ctx.Done():
			return ctx.Err()
		case <-w.client.life.Done():
			return ErrClosed
		}
	}
}

// hint asks for a survey and does not wait.
func (w *watcher) hint() {
	select {
	case w.hints <- struct{}{}:
	default:
	}
}

// run tells survey whether a hint prompted it.
func (w *watcher) run(interval time.Duration, survey func(hinted bool) error) {
	var due <-chan time.Time
	for {
		var waiting []chan error
		hinted := false
		select {
		case result := <-w.requests:
			waiting = append(waiting, result)
		case <-w.hints:
			hinted = true
		case <-due:
		case <-w.client.life.Done():
			return
		}
		waiting = append(waiting, w.pending()...)
		err := survey(hinted)
		for _, result := range waiting {
			result <- err
		}
		due = time.After(interval)
		if hinted {
			select {
			case <-time.After(surveyGap):
			case <-w.client.life.Done():
			}
		}
	}
}

func (w *watcher) pending() (waiting []chan error) {
	for {
		select {
		case result := <-w.requests:
			waiting = append(waiting, result)
		default:
			return waiting
		}
	}
}

// ask sends a survey's commands, and returns a refusal as an error.
func (s *server) ask(commands ...Command) ([]any, error) {
	ctx, cancel := context.WithTimeout(s.life, s.client.timeout)
	defer cancel()
	conn, err := s.borrow(ctx)
	var replies []any
	if err == nil {
		defer conn.Release()
		replies, err = conn.Do(ctx, Allowance{}, commands...)
	}
	if errors.Is(err, context.DeadlineExceeded) {
		return nil, fmt.Errorf("no reply from %v within %v", s, s.client.timeout)
	}
	for _, reply := range replies {
		if refusal, ok := reply.(redis.Error); ok {
			return nil, fmt.Errorf("%v: %w", s, refusal)
		}
	}
	return replies, err
}

// noAnswer sums up a survey that failed. It is Passing if any failure is.
func noAnswer(summary string, failures []error) error {
	decisive := max(slices.IndexFunc(failures, Passing), 0)
	var others strings.Builder
	for i, failure := range failures {
		if i != decisive {
			others.WriteString("; " + failure.Error())
		}
	}
	return fmt.Errorf("%s: %w%s", summary, failures[decisive], others.String())
}
