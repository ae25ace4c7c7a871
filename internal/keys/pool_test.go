package keys

import (
	"context"
	"errors"
	"slices"
	"testing"
	"testing/synctest"
)

func TestPoolServesTemporaryGroupsFirstWithinItsBounds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p, finish := newPool(1, 2), make(chan struct{})
		var order []string
		ask := func(ctx context.Context, name string, rank priority) {
			go func() {
				err := p.do(ctx, rank, func() error {
					order = append(order, name)
					<-finish
					return nil
				})
				switch {
				case errors.Is(err, errBusy):
					order = append(order, name+" refused")
				case err != nil:
					order = append(order, name+" gone")
				}
			}()
			synctest.Wait()
		}
		impatient, giveUp := context.WithCancel(t.Context())
		ask(t.Context(), "first", forOthers)
		ask(impatient, "second", forOthers)
		ask(t.Context(), "third", forOthers)
		ask(t.Context(), "fourth", forOthers)
		ask(t.Context(), "patch", forTemporaryGroup)
		ask(t.Context(), "partner", forPartner)
		giveUp()
		synctest.Wait()
		close(finish)
		synctest.Wait()
		want := []string{"first", "fourth refused", "second gone", "partner", "patch", "third"}
		if !slices.Equal(order, want) || p.free != 1 {
			t.Errorf("got %q with %d free slots, want %q with 1", order, p.free, want)
		}
	})
}
