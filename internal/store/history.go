package store

import "context"

const (
	historyPage = 128  // entries whose messages are read together
	searchPage  = 1000 // entries of which only the IDs matter
	byMark      = -1   // see lua/retained.lua
)

var retainedScript = newScript("retained")

// History reads a queue's retained messages forward. It is for one goroutine.
type History struct {
	Retained bool // the queue has a retention
	Lost     bool // messages after the starting position are no longer in the history

	store *Store
	at    Position
	next  int64 // the number of the entry to read, counting the forgotten ones too
}

// retained is the reply of lua/retained.lua.
type retained struct {
	present                  Position
	retention                int64
	forgotten, forgottenMark int64
	length, first            int64
	ids                      []int64
	subjects                 []string
}

func (r retained) end() int64 { return r.first + int64(len(r.ids)) }

func (r retained) isLast() bool { return r.end() >= r.forgotten+r.length }

func (s *Store) readHistory(ctx context.Context, first, mark int64, limit int) (retained, error) {
	var r retained
	var epoch string
	var scheduled int64
	p := &r.present
	err := scan(s.run(ctx, retainedScript, first, mark, limit))(
		&epoch, &p.Issued, &scheduled, &p.Scheduled, &p.Time,
		&r.retention, &r.forgotten, &r.forgottenMark,
		&r.length, &p.Last, &p.High,
		&r.first, &r.ids, &r.subjects)
	p.Epoch, p.Count = Digest(epoch), p.Issued-scheduled
	if r.length == 0 {
		p.High = p.Issued
	}
	return r, err
}

// History finds a position of the queue's present epoch in its history.
func (s *Store) History(ctx context.Context, from Position) (*History, error) {
	page, err := s.readHistory(ctx, byMark, from.High, searchPage)
	h := &History{Retained: page.retention > 0, store: s, at: from, next: page.first}
	// If from.Last is not in the history, all from that mark on comes after it.
	h.Lost = page.forgottenMark >= from.High && page.present.Count-page.length > from.Count
	for ; err == nil; page, err = s.readHistory(ctx, page.end(), 0, searchPage) {
		for i, id := range page.ids {
			if id == from.Last {
				h.Lost, h.next = false, page.first+int64(i)+1
			}
			if id == from.Last || id > from.High {
				return h, nil
			}
		}
		if page.isLast() {
			return h, nil
		}
	}
	return nil, err
}

// Progress is how far a call of History.Read got.
type Progress int

// The kinds of Progress.
const (
	More      Progress = iota
	CaughtUp           // the position is the queue's present
	Overtaken          // the history was trimmed or replaced under the reader, which is of no more use
)

// Read calls visit for each message of the next page whose subject matches, with
// the position behind it. A message whose payload has expired is Gone. It returns
// the position behind the page.
func (h *History) Read(ctx context.Context, patterns []string, visit func(Position, Stored) error) (Position, Progress, error) {
	page, err := h.store.readHistory(ctx, h.next, 0, historyPage)
	if err != nil || page.first != h.next || page.present.Epoch != h.at.Epoch || page.retention == 0 {
		return h.at, Overtaken, err
	}
	var ids []int64
	var positions []Position
	for i, id := range page.ids {
		if h.at = h.at.After(id); Matches(patterns, page.subjects[i]) {
			ids, positions = append(ids, id), append(positions, h.at)
		}
	}
	h.next = page.end()
	if err := h.store.eachWhole(ctx, ids, func(i int, m Stored) error { return visit(positions[i], m) }); err != nil {
		return h.at, Overtaken, err
	}
	if page.isLast() {
		return page.present, CaughtUp, nil
	}
	return h.at, More, nil
}

// eachWhole holds only one large payload at a time.
func (s *Store) eachWhole(ctx context.Context, ids []int64, visit func(int, Stored) error) error {
	if len(ids) == 0 {
		return nil
	}
	messages, err := s.previews(ctx, ids)
	if err != nil {
		return err
	}
	for i, m := range messages {
		if err := s.complete(ctx, &m); err != nil {
			return err
		}
		if err := visit(i, m); err != nil {
			return err
		}
	}
	return nil
}
