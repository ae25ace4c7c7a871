package cache

import "testing"

func TestWhatIsInUseStaysAndTheRestGoes(t *testing.T) {
	c, built := New[int, int](10_000), map[int]int{}
	get := func(key int) {
		value := c.Get(key, func() (int, int) {
			built[key]++
			return -key, 1000
		})
		if value != -key {
			t.Fatalf("%d gives %d", key, value)
		}
	}
	for key := range 100 {
		get(key)
		get(0)
	}
	get(1)
	if built[0] != 1 || built[1] != 2 || len(c.young)+len(c.old) > 20 {
		t.Errorf("the busy key was built %d times and an idle one %d, and %d are kept", built[0], built[1], len(c.young)+len(c.old))
	}
}
