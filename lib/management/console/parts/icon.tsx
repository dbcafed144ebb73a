import type { VNode } from 'preact'

const ring = 'M3 12a9 9 0 1 0 18 0a9 9 0 1 0-18 0'

const paths = {
  shield: 'M12 3l7 3v6c0 4-3 7.5-7 9c-4-1.5-7-5-7-9V6zM9 12l2 2l4-4',
  people: 'M6 8a3 3 0 1 0 6 0a3 3 0 1 0-6 0M3 20a6 6 0 0 1 12 0M16 5a3 3 0 0 1 0 6M18 15a6 6 0 0 1 3 5',
  person: 'M8 8a4 4 0 1 0 8 0a4 4 0 1 0-8 0M5 21a7 6 0 0 1 14 0',
  question: `${ring}M9.5 9.5a2.5 2.5 0 1 1 3.5 2.3q-1 .5-1 1.7M12 17v.01`,
  sliders: 'M4 7h9M17 7h3M4 17h3M11 17h9M13 7a2 2 0 1 0 4 0a2 2 0 1 0-4 0M7 17a2 2 0 1 0 4 0a2 2 0 1 0-4 0',
  toggle: 'M8 6h8a6 6 0 0 1 0 12H8A6 6 0 0 1 8 6M14 12a2 2 0 1 0 4 0a2 2 0 1 0-4 0',
  bars: 'M5 20v-7M12 20V4M19 20V9',
  building: 'M3 21h18M6 21V4h12v17M10 8h.01M14 8h.01M10 12h.01M14 12h.01M12 21v-4',
  layers: 'M12 4l9 5l-9 5l-9-5zM3 14.5l9 5l9-5',
  share:
    'M4 12a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0-5 0M15 6a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0-5 0M15 18a2.5 2.5 0 1 0 5 0a2.5 2.5 0 1 0-5 0M9 11l6-4M9 13l6 4',
  card: 'M3 6h18v13H3zM3 10h18M7 15h4',
  clock: `${ring}M12 7v5l3 2`,
  bolt: 'M13 3L5 14h6l-1 7l8-11h-6z',
  mail: 'M3 6h18v13H3zM3 7l9 7l9-7',
  key: 'M4 16a4 4 0 1 0 8 0a4 4 0 1 0-8 0M11 13l9-9M16 8l3 3',
  search: 'M4 11a7 7 0 1 0 14 0a7 7 0 1 0-14 0M16 16l5 5',
  check: 'M5 12.5l4.5 4.5L19 7',
  cross: 'M6 6l12 12M18 6L6 18',
  dash: 'M7 12h10',
  plus: 'M12 5v14M5 12h14',
  right: 'M9 6l6 6l-6 6',
  left: 'M15 6l-6 6l6 6',
  down: 'M6 9l6 6l6-6',
  alert: `${ring}M12 7.5v5.5M12 16.5v.01`,
  lock: 'M5 11h14v9H5zM8 11V8a4 4 0 0 1 8 0v3',
  theme: `${ring}M12 3v18M12 8h8M12 12h9M12 16h8`,
  leave: 'M10 4H5v16h5M10 12h10M16 8l4 4l-4 4',
  menu: 'M4 7h16M4 12h16M4 17h16',
} as const

export type IconName = keyof typeof paths

export const Icon = ({ name }: { name: IconName }): VNode => (
  <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
    <path d={paths[name]} />
  </svg>
)

export const Brand = (): VNode => (
  <span class="line brand">
    <img src={new URL('icon.svg', import.meta.url).href} alt="" width="26" height="26" />
    Tenantry
  </span>
)
