const shapes = {
  back: "M13 8H3m4.5-4.5L3 8l4.5 4.5",
  blocked: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2M3.8 3.8l8.4 8.4",
  call: "M2 6.5v3M5 4v8M8 2v12M11 5v6M14 7v2",
  check: "M3 8.5l3.5 3.5L13 4.5",
  clock: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2M8 5v3.3l2.2 1.4",
  close: "M4 4l8 8m0-8l-8 8",
  emergency: "M4.5 13.5V9a3.5 3.5 0 0 1 7 0v4.5M2.5 13.5h11M8 1.5V3M2.5 3.8l1.1 1.1M13.5 3.8l-1.1 1.1",
  join: "M2 4h2c3.5 0 2.5 4 6 4h4M2 12h2c3.5 0 2.5-4 6-4m1.5-2.5L14 8l-2.5 2.5",
  key: "M5 7.5a3 3 0 1 0 0 6a3 3 0 0 0 0-6M7.2 8.3L13 2.5M11 4.5l2 2",
  plus: "M8 3v10M3 8h10",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9a4.5 4.5 0 0 0 0-9M10.5 10.5L14 14",
  theme: "M13.5 9.5A5.8 5.8 0 0 1 6.5 2.5a5.8 5.8 0 1 0 7 7",
  unlocked: "M3.5 7.5h9v6h-9zM5.5 7.5V4.7a2.5 2.5 0 0 1 4.9-.7",
  warning: "M8 2l6.5 11.5h-13zM8 6.5v3.2m0 1.9v.1",
};

export type IconName = keyof typeof shapes;

/** An icon always goes with words, so it is hidden from screen readers. */
export function Icon({ name }: { name: IconName }) {
  return (
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d={shapes[name]} />
    </svg>
  );
}
