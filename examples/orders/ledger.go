package main

import (
	"fmt"
	"log"
	"sync"
)

// ledger records what the handlers did, so that the tour can check its totals.
type ledger struct {
	mu       sync.Mutex
	attempts []attempt
}

type attempt struct {
	consumer string
	order    int
	failed   bool
}

func (l *ledger) record(consumer string, order int, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.attempts = append(l.attempts, attempt{consumer, order, err != nil})
}

// check prints the totals. It fails unless each consumer finished each order
// once, and only fraud had to retry.
func (l *ledger) check(out *log.Logger) error {
	for _, want := range []struct {
		consumer string
		retries  int
	}{{"billing", 0}, {"fraud", orderCount / failEvery}, {"shipping", 0}} {
		finished, retries := l.totals(want.consumer)
		out.Printf("%-8s  %d orders, %d retries", want.consumer, len(finished), retries)
		for number := 1; number <= orderCount; number++ {
			if finished[number] != 1 {
				return fmt.Errorf("%s finished order %d %d times, not once", want.consumer, number, finished[number])
			}
		}
		if retries != want.retries {
			return fmt.Errorf("%s retried %d times, not %d", want.consumer, retries, want.retries)
		}
	}
	out.Println("Every consumer finished every order exactly once.")
	return nil
}

// totals returns how often a consumer finished each order, and how often it failed.
func (l *ledger) totals(consumer string) (finished map[int]int, failures int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	finished = map[int]int{}
	for _, a := range l.attempts {
		switch {
		case a.consumer != consumer:
		case a.failed:
			failures++
		default:
			finished[a.order]++
		}
	}
	return finished, failures
}
