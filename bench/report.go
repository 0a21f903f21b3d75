package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// A column is one figure of a round. In a table, the first column is also given
// as a ratio.
type column struct {
	title  string
	figure func(result) float64
}

var (
	overall    = column{"Messages/s", func(r result) float64 { return r.messages / (r.publish + r.drain).Seconds() }}
	publishing = column{"Publishing", func(r result) float64 { return r.messages / r.publish.Seconds() }}
	draining   = column{"Draining", func(r result) float64 { return r.messages / r.drain.Seconds() }}

	onePhase  = []column{overall}
	twoPhases = []column{overall, publishing, draining}
	withCosts = []column{
		overall, publishing, draining,
		{"Redis CPU, µs", func(r result) float64 { return r.ifOnRedis(r.redis.cpu * 1e6) }},
		{"Bytes waiting", func(r result) float64 { return r.ifOnRedis(r.redis.memory) }},
		{"Bytes sent", func(r result) float64 { return r.ifOnRedis(r.redis.traffic) }},
	}
	withHeap  = append(slices.Clone(twoPhases), column{"Client heap, MB", func(r result) float64 { return float64(r.peakHeap) / 1e6 }})
	latencies = []column{
		{"Median, µs", func(r result) float64 { return quantile(r.latencies, 0.5) }},
		{"p99, µs", func(r result) float64 { return quantile(r.latencies, 0.99) }},
	}
)

// ifOnRedis divides a total among the messages, or is 0 if they went elsewhere.
func (r result) ifOnRedis(total float64) float64 {
	if r.redis.traffic/r.messages < 100 { // less than any payload
		return 0
	}
	return total / r.messages
}

func (c column) quantile(rounds []result, q float64) float64 {
	figures := make([]float64, len(rounds))
	for i, r := range rounds {
		figures[i] = c.figure(r)
	}
	return quantile(figures, q)
}

func (c column) median(rounds []result) float64 { return c.quantile(rounds, 0.5) }

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)-1))]
}

func printTable(sc scenario, results [][]result) {
	printRow := func(cells ...string) { fmt.Println("| " + strings.Join(cells, " | ") + " |") }
	titles := []string{sc.name}
	for _, c := range sc.columns {
		titles = append(titles, c.title)
	}
	fmt.Println()
	printRow(append(titles, "Range", "First row / this")...)
	fmt.Println("|---|" + strings.Repeat("--:|", len(titles)+1))

	first := sc.columns[0]
	for i, rounds := range results {
		cells := []string{sc.peers[i].name}
		for _, c := range sc.columns {
			cells = append(cells, rounded(c.median(rounds)))
		}
		spread := rounded(first.quantile(rounds, 0)) + "–" + rounded(first.quantile(rounds, 1))
		printRow(append(cells, spread, fmt.Sprintf("%.2f", first.median(results[0])/first.median(rounds)))...)
	}
}

// rounded keeps three significant digits, and leaves 0 blank.
func rounded(figure float64) string {
	if figure == 0 {
		return ""
	}
	figure, _ = strconv.ParseFloat(fmt.Sprintf("%.3g", figure), 64)
	text := strconv.FormatFloat(figure, 'f', -1, 64)
	for i := len(text) - 3; i > 0 && figure >= 1000; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}
