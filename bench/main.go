// Bench compares fanlist's throughput with its peers', on a redis-server that it
// starts itself. Run it with "go run ." in this directory; -h lists the settings.
//
// In each round, every peer in turn publishes the messages and then drains them.
// The figure is messages published for each second of both phases together, as
// the median of the rounds. A round fails unless every consumer got every message
// exactly once.
//
// To add a peer, implement [system] in a file of its own and list it in [peers].
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"syscall"
	"text/tabwriter"
	"time"
)

// peers are measured in this order; the others are compared with the first.
var peers = []peer{
	{"fanlist", openFanlist},
	{"Redis Streams", openStreams},
}

func main() {
	var w workload
	flag.IntVar(&w.messages, "messages", 50_000, "messages to publish in each round")
	flag.IntVar(&w.payloadSize, "payload", 256, "bytes in a payload")
	flag.IntVar(&w.publishers, "publishers", 64, "goroutines that publish")
	flag.IntVar(&w.consumers, "consumers", 3, "consumers, each of which gets every message")
	flag.IntVar(&w.workers, "workers", 32, "workers in each consumer")
	rounds := flag.Int("rounds", 5, "rounds to take the median of")
	timeout := flag.Duration("timeout", 10*time.Minute, "limit for the whole run")
	flag.Parse()

	if err := run(w, *rounds, *timeout); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(w workload, rounds int, timeout time.Duration) error {
	if min(rounds, w.messages, w.publishers, w.consumers, w.workers) < 1 {
		return errors.New("-rounds, -messages, -publishers, -consumers and -workers must be at least 1")
	}
	if w.payloadSize < indexSize {
		return fmt.Errorf("-payload must be at least %d, to hold the message's number", indexSize)
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()

	server, err := startRedis(ctx)
	if err != nil {
		return err
	}
	defer server.stop()

	fmt.Printf("Redis %s, %s, %d CPUs\n", server.version, runtime.Version(), runtime.NumCPU())
	fmt.Printf("%d messages of %d bytes, %d publishers, %d consumers of %d workers; medians of %d rounds\n\n",
		w.messages, w.payloadSize, w.publishers, w.consumers, w.workers, rounds)

	// Taking turns spreads the machine's noise over all peers alike.
	timings := make([][]timing, len(peers))
	for round := 1; round <= rounds; round++ {
		for i, p := range peers {
			if err := server.flush(); err != nil {
				return err
			}
			t, err := w.measure(ctx, p, server.addr)
			if err != nil {
				return fmt.Errorf("%s, round %d: %w", p.name, round, err)
			}
			timings[i] = append(timings[i], t)
			fmt.Fprintf(os.Stderr, "round %d: %s, %.0f messages/s\n", round, p.name, w.rate(t.publish+t.drain))
		}
	}
	return report(os.Stdout, w, timings)
}

func report(out io.Writer, w workload, timings [][]timing) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "PEER\tPUBLISH/S\tDRAIN/S\tMESSAGES/S\tSLOWEST\tFASTEST\t%s / PEER\n", peers[0].name)
	var first float64
	for i, rounds := range timings {
		var publish, drain, both []float64
		for _, t := range rounds {
			publish = append(publish, w.rate(t.publish))
			drain = append(drain, w.rate(t.drain))
			both = append(both, w.rate(t.publish+t.drain))
		}
		if i == 0 {
			first = median(both)
		}
		fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.0f\t%.0f\t%.0f\t%.2f\n", peers[i].name,
			median(publish), median(drain), median(both), slices.Min(both), slices.Max(both), first/median(both))
	}
	return table.Flush()
}

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
