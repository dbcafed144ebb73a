import type { ComponentChildren, VNode } from 'preact'
import { useState } from 'preact/hooks'
import type { Pages } from '../state/pages.js'
import { formatNumber } from '../wording.js'
import { Icon } from './icon.js'
import { Empty, Loaded } from './states.js'

interface SearchProps {
  label: string
  value: string
  onInput(value: string): void
  onEnter?(): void
}

export const Search = ({ label, value, onInput, onEnter }: SearchProps): VNode => (
  <span class="search">
    <Icon name="search" />
    <input
      type="search"
      aria-label={label}
      placeholder={label}
      autocomplete="off"
      value={value}
      onInput={(event) => onInput(event.currentTarget.value)}
      onKeyDown={(event) => {
        if (event.key !== 'Enter' || event.isComposing) return
        // Inside a form of edits, Enter would save them.
        event.preventDefault()
        onEnter?.()
      }}
    />
  </span>
)

/** A disabled button would drop the keyboard's place, so these stay focusable. */
const Pager = ({ pages: { previous, next, number } }: { pages: Pages<unknown> }): VNode => (
  <div class="line pager">
    <button type="button" aria-label="Previous page" aria-disabled={!previous} onClick={previous}>
      <Icon name="left" />
    </button>
    <span aria-live="polite">Page {number}</span>
    <button type="button" aria-label="Next page" aria-disabled={!next} onClick={next}>
      <Icon name="right" />
    </button>
  </div>
)

interface PagedProps<Item> {
  pages: Pages<Item>
  /** What stands for a list that has no items at all. */
  empty: ComponentChildren
  children(items: readonly Item[]): VNode
}

export const Paged = <Item,>({ pages, empty, children }: PagedProps<Item>): VNode => {
  const noMatch = pages.search.trim() === '' ? empty : <Empty title="Nothing matches" />
  return (
    <Loaded from={pages}>
      {({ items }) => (
        <>
          {items.length > 0 ? children(items) : pages.previous ? <Empty title="There are no more" /> : noMatch}
          {(pages.previous || pages.next) && <Pager pages={pages} />}
        </>
      )}
    </Loaded>
  )
}

export const rowsAtOnce = 100

/** How many of `total` rows to draw, and the button that draws more. A new `filter` starts again. */
export const useRowLimit = (total: number, filter: string): [limit: number, more: VNode | false] => {
  const [raised, setRaised] = useState({ filter, limit: rowsAtOnce })
  const limit = raised.filter === filter ? raised.limit : rowsAtOnce
  const more = total > limit && (
    <div class="line pager">
      <span>
        {formatNumber(limit)} of {formatNumber(total)} rows
      </span>
      <button type="button" onClick={() => setRaised({ filter, limit: limit + rowsAtOnce })}>
        Show more
      </button>
    </div>
  )
  return [limit, more]
}
