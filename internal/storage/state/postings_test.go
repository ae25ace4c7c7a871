package state

import (
	"bytes"
	"fmt"
	"iter"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/types/known/wrapperspb"
)

var notesByHash = NewHashIndex(notes, func(n *wrapperspb.StringValue) iter.Seq[[]byte] { return bytes.FieldsSeq([]byte(n.GetValue())) })

// The plain index is the model. An old view must keep its answers, and a load must give the same ones.
func TestHashIndexAgreesWithThePlainOne(t *testing.T) {
	s, random := newStore(t), rand.New(rand.NewPCG(1, 1))
	db, words := mustOpen(t, s), strings.Fields("a b c d e f g h")
	var views []*View
	for range 500 {
		key, text := fmt.Sprint(random.IntN(60)), slices.Clone(words)
		if random.IntN(4) == 0 {
			random.Shuffle(len(text), func(i, j int) { text[i], text[j] = text[j], text[i] })
		}
		text = slices.DeleteFunc(text, func(string) bool { return random.IntN(4) == 0 })
		text = append(text, text[:random.IntN(len(text)+1)]...) // Two terms can have one hash.
		gone := random.IntN(8) == 0
		err := db.Update(t.Context(), func(tx *Tx) error {
			if gone {
				notes.Delete(tx, key)
			} else {
				notes.Put(tx, key, wrapperspb.String(strings.Join(text, " ")))
			}
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
		views = append(views, db.View())
	}
	for i, v := range append(views, mustOpen(t, s).View()) {
		for _, word := range words {
			var want []string
			for key := range notesByWord.Find(v, word) {
				want = append(want, key)
			}
			if got := slices.Sorted(notesByHash.Candidates(v, word)); !slices.Equal(got, want) {
				t.Fatalf("view %d has %q in %v, want %v", i, word, got, want)
			}
		}
	}
}
