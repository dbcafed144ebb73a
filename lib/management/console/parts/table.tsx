import type { ComponentChildren, VNode } from 'preact'
import type { Pages } from '../state/pages.js'
import type { Changes } from './changes.js'
import { Paged, Search } from './lists.js'

/** A wide table scrolls by itself, from the keyboard too. */
export const Table = (props: {
  label: string
  class?: string
  headings: readonly ComponentChildren[]
  children: ComponentChildren
}): VNode => (
  <div class="scroller" role="region" aria-label={props.label} tabIndex={0}>
    <table class={props.class}>
      <thead>
        <tr>
          {props.headings.map((heading) => (
            <th scope="col">{heading}</th>
          ))}
        </tr>
      </thead>
      {props.children}
    </table>
  </div>
)

interface Layout<Item> {
  label: string
  class?: string
  /** Each column's cell, by its heading. The first names the row. */
  columns: Readonly<Record<string, (item: Item) => ComponentChildren>>
  /** Tells the rows apart, so that the focus stays with its item when the list changes. */
  keyOf(item: Item): string
  actions?(item: Item): ComponentChildren
}

export const Rows = <Item,>(props: Layout<Item> & { items: readonly Item[] }): VNode => {
  const { label, class: look = 'records', columns, keyOf, actions, items } = props
  const headings = [...Object.keys(columns), ...(actions ? [<span class="unseen">Actions</span>] : [])]
  return (
    <Table {...{ label, headings }} class={look}>
      <tbody>
        {items.map((item) => (
          <tr key={keyOf(item)}>
            {Object.values(columns).map((cell, at) =>
              at === 0 ? <th scope="row">{cell(item)}</th> : <td>{cell(item)}</td>,
            )}
            {actions && <td class="actions">{actions(item)}</td>}
          </tr>
        ))}
      </tbody>
    </Table>
  )
}

interface ListProps<Item> extends Layout<Item> {
  pages: Pages<Item>
  /** The label of its search, if the server offers one. `tools` stand beside it. */
  search?: string
  tools?: ComponentChildren
  changes?: Changes
  empty: VNode
}

/** The inside of a card that lists what the server pages. */
export const List = <Item,>({ pages, search, tools, changes, empty, ...layout }: ListProps<Item>): VNode => (
  <>
    {search && (
      <div class="row toolbar">
        <Search label={search} value={pages.search} onInput={pages.setSearch} />
        {tools}
      </div>
    )}
    {changes?.element}
    <Paged {...{ pages, empty }}>{(items) => <Rows {...layout} items={items} />}</Paged>
  </>
)
