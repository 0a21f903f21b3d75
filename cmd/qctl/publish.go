package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/fanlist/fanlist/producer"
	"github.com/fanlist/fanlist/queue"
)

type publishFlags struct {
	file           string
	subject        string
	key            string
	headers        []string
	maxPayload     int
	idempotencyKey string
	delay          duration
	at             instant
}

type publishReport struct {
	Queue     string  `json:"queue"`
	IDs       []int64 `json:"ids"`
	Duplicate bool    `json:"duplicate,omitempty"`
}

func (a *app) publishCommand() *cobra.Command {
	var flags publishFlags
	cmd := &cobra.Command{
		Use:   "publish QUEUE [PAYLOAD]...",
		Short: "Send messages to every consumer of a queue",
		Long: `Send messages to every consumer of a queue, and print their IDs.

Each PAYLOAD is one message; all are published or none is. Without a PAYLOAD,
the bytes of --file or of standard input are sent untouched as one message.

Repeating an --idempotency-key within the queue's dedup window publishes nothing,
prints the first ID and succeeds. With --delay or --at, the messages wait until
then, and "qctl cancel" can withdraw them.`,
		Example: `  qctl publish orders '{"order": 1}'
  qctl publish orders first second third
  qctl publish orders --file invoice.pdf --header type=invoice
  qctl publish orders 'order 7' --idempotency-key order-7
  qctl publish orders 'order 7' --subject order.eu.created --key customer-42
  qctl publish orders reminder --delay 2h
  date | qctl publish orders`,
		Args: needs("QUEUE", "[PAYLOAD]..."),
		PreRunE: func(cmd *cobra.Command, args []string) error {
			switch keyed := cmd.Flags().Changed("idempotency-key"); {
			case keyed && flags.idempotencyKey == "":
				return usageErrorf("--idempotency-key is empty")
			case keyed && len(args) > 2:
				return usageErrorf("--idempotency-key names one message, but there are %d", len(args)-1)
			}
			return nil
		},
		RunE: a.onQueue(func(ctx context.Context, q *queue.Queue, payloads []string) error {
			messages, err := a.readMessages(payloads, flags)
			if err != nil {
				return err
			}
			return a.publish(ctx, q, messages, flags)
		}),
	}
	cmd.Flags().StringVarP(&flags.file, "file", "f", "", "read the payload from `path`; - is standard input")
	cmd.Flags().StringVarP(&flags.subject, "subject", "s", "", "route by this `subject`, such as order.eu.created")
	cmd.Flags().StringVarP(&flags.key, "key", "k", "", "keep in order with other messages of this `key`, for ordered consumers")
	cmd.Flags().StringArrayVarP(&flags.headers, "header", "H", nil, "attach a header, as `name=value`; may be repeated")
	cmd.Flags().IntVar(&flags.maxPayload, "max-payload", 16<<20, "refuse a payload of more `bytes` than this")
	cmd.Flags().StringVar(&flags.idempotencyKey, "idempotency-key", "", "publish only once for this `key` within the dedup window")
	cmd.Flags().Var(&flags.delay, "delay", "deliver after this long, such as 90s or 2d")
	cmd.Flags().Var(&flags.at, "at", "deliver at this time, such as 2030-01-02T15:04:05Z")
	cmd.MarkFlagsMutuallyExclusive("delay", "at")
	a.jsonFlag(cmd)
	return cmd
}

func (a *app) publish(ctx context.Context, q *queue.Queue, messages []producer.Message, flags publishFlags) error {
	report := publishReport{Queue: q.Name()}
	for i := range messages {
		messages[i].Subject, messages[i].Key = flags.subject, flags.key
		messages[i].Delay, messages[i].At = time.Duration(flags.delay), time.Time(flags.at)
	}
	messages[0].IdempotencyKey, messages[0].Duplicate = flags.idempotencyKey, &report.Duplicate

	var err error
	if report.IDs, err = producer.New(q, producer.MaxPayload(flags.maxPayload)).PublishBatch(ctx, messages); err != nil {
		return err
	}
	if report.Duplicate {
		a.say("Already published as message %d; nothing was sent.", report.IDs[0])
	}
	if err := a.printPublished(report); err != nil {
		return fmt.Errorf("published %s, but cannot print the result: %w", plural(int64(len(messages)), "message"), err)
	}
	return nil
}

// readMessages builds the messages that the command line describes.
func (a *app) readMessages(payloads []string, flags publishFlags) ([]producer.Message, error) {
	if flags.maxPayload < 1 {
		return nil, usageErrorf("--max-payload must be at least 1")
	}
	if len(payloads) > 0 && flags.file != "" {
		return nil, usageErrorf("give either PAYLOAD or --file, not both")
	}
	headers, err := parseHeaders(flags.headers)
	if err != nil {
		return nil, err
	}
	if len(payloads) == 0 {
		payload, err := a.readPayload(flags.file, flags.maxPayload)
		return []producer.Message{{Payload: payload, Headers: headers}}, err
	}
	messages := make([]producer.Message, len(payloads))
	for i, payload := range payloads {
		messages[i] = producer.Message{Payload: []byte(payload), Headers: headers}
	}
	return messages, nil
}

// readPayload stops just past the limit, so endless input is refused too.
func (a *app) readPayload(path string, limit int) ([]byte, error) {
	input, err := a.openInput(path)
	if err != nil {
		return nil, err
	}
	defer input.Close()
	payload, err := io.ReadAll(io.LimitReader(input, int64(limit)))
	if err != nil {
		return nil, err
	}
	if len(payload) == limit {
		if extra, _ := io.CopyN(io.Discard, input, 1); extra > 0 {
			return nil, withExitCode(exitRefused, fmt.Errorf("the payload is over %d bytes; --max-payload raises the limit", limit))
		}
	}
	return payload, nil
}

// openInput opens the file at path, or standard input for "" and "-".
func (a *app) openInput(path string) (io.ReadCloser, error) {
	if path != "" && path != "-" {
		return os.Open(path)
	}
	if a.stdinIsTerminal {
		a.say("Reading from the terminal; end with Ctrl-D.")
	}
	return io.NopCloser(a.stdin), nil
}

func parseHeaders(pairs []string) (map[string]string, error) {
	headers := make(map[string]string, len(pairs))
	for _, pair := range pairs {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return nil, usageErrorf("--header %q is not name=value", pair)
		}
		if _, repeated := headers[name]; repeated {
			return nil, usageErrorf("header %q is given twice", name)
		}
		headers[name] = value
	}
	return headers, nil
}

func (a *app) printPublished(report publishReport) error {
	if a.json {
		return a.printJSON(report)
	}
	var lines []byte
	for _, id := range report.IDs {
		lines = append(strconv.AppendInt(lines, id, 10), '\n')
	}
	_, err := a.stdout.Write(lines)
	return err
}
