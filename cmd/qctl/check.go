package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/internal/view"
	"github.com/fanlist/fanlist/queue"
)

type checkReport struct {
	Queue    string         `json:"queue"`
	Problems []view.Problem `json:"problems"` // that remain
	Repaired []view.Problem `json:"repaired"`
}

func (a *app) checkCommand() *cobra.Command {
	var repair bool
	cmd := &cobra.Command{
		Use:   "check QUEUE",
		Short: "Look for damage to a queue's keys, and mend it",
		Long: `Look for damage to a queue's keys: holdings with no lease, orphaned index entries,
wrong reference counts, keys of the wrong type and the like.

It is safe on a live queue, and changes nothing without --repair. A repair drops
no message that could still be delivered, and is followed by another check. The
exit code is 7 if problems remain.`,
		Example: `  qctl check orders
  qctl check orders --repair`,
		Args: needs("QUEUE"),
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, _ []string) error {
			return a.check(ctx, q, repair)
		}),
	}
	cmd.Flags().BoolVar(&repair, "repair", false, "mend what is found")
	a.jsonFlag(cmd)
	return cmd
}

func (a *app) check(ctx context.Context, q *queue.Queue, repair bool) error {
	var repaired, remaining []queue.Problem
	err := a.withProgress(ctx, doing("Checking"), func() (err error) {
		if repair {
			repaired, err = q.Repair(ctx)
		}
		if err == nil && (!repair || len(repaired) > 0) {
			remaining, err = q.Check(ctx)
		}
		return err
	})
	// Work that was cut short is still worth reporting, but must not look clean.
	if err == nil || len(repaired)+len(remaining) > 0 {
		report := checkReport{q.Name(), view.List(remaining, view.NewProblem), view.List(repaired, view.NewProblem)}
		err = errors.Join(err, a.printCheck(report))
	}
	if err != nil || len(remaining) == 0 {
		return err
	}
	advice := "--repair mends what it finds"
	if repair {
		advice = "run the repair again"
	}
	return withExitCode(exitDamaged, fmt.Errorf("queue %q has %s; %s", q.Name(), plural(int64(len(remaining)), "problem"), advice))
}

func (a *app) printCheck(report checkReport) error {
	if a.json {
		return a.printJSON(report)
	}
	rows := func(state string, problems []view.Problem) [][]any {
		return view.List(problems, func(p view.Problem) []any { return []any{state, p.Kind, p.Key, p.Count, p.Detail} })
	}
	return a.printList([]string{"STATE", "KIND", "KEY", "CASES", "FIRST CASE"},
		append(rows("repaired", report.Repaired), rows("found", report.Problems)...), "No problems.")
}
