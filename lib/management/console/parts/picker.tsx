import type { ComponentChildren, VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { useLoad } from '../state/loading.js'
import { type FetchPage, type Page, usePages } from '../state/pages.js'
import { Icon, type IconName } from './icon.js'
import { Paged, Search } from './lists.js'
import { Empty } from './states.js'

export interface Choice {
  readonly id: string
  readonly name?: string | null
}

interface PickerProps {
  /** In the singular. */
  noun: string
  icon: IconName
  fetchPage: FetchPage<Choice>
  /** The list loads again when this changes. */
  revision?: number
  current: string | null
  /** Whether the list has all that there are, so that no other id can be opened. */
  closed?: boolean
  /** Without it, the choices are buttons of a form. */
  linkFor?(id: string): string
  onPick?(id: string): void
}

/** For a list of ids. */
export const choicesOf = ({ items, next }: Page<string>): Page<Choice> => ({ items: items.map((id) => ({ id })), next })

/**
 * The id to show beside a picker: the one in the address, or else the first of the list. It is undefined while that
 * loads, and null if there is none. A failure is left for the picker to show.
 */
export const useOpened = (
  named: string | null,
  fetchPage: FetchPage<Choice>,
  inputs: unknown[],
): string | null | undefined => {
  const { data, busy } = useLoad(
    async (signal) => (named ? undefined : (await fetchPage({ limit: 1 }, { signal })).items[0]?.id),
    [!named, ...inputs],
  )
  return named || (busy ? undefined : (data ?? null))
}

/** What Enter opens: the choice that was typed in full, or the only match. With no match, it is the typed id. */
const meantBy = (typed: string, { items, next }: Page<Choice>, isOpen: boolean): string | undefined => {
  if (items.some(({ id }) => id === typed)) return typed
  if (next !== null || items.length > 1) return undefined
  return items[0]?.id ?? (isOpen ? typed : undefined)
}

/** Finds one of many. An id that is not listed can be opened too, since users and clients need no creating. */
export const Picker = (props: PickerProps): VNode => {
  const { noun, icon, fetchPage, revision, current, closed = false, linkFor, onPick } = props
  const pages = usePages(fetchPage, 20, { revision })
  const typed = pages.search.trim()
  const items = pages.data?.items ?? []
  const element = useRef<HTMLDivElement>(null)

  // Enter may come before the answer to what was typed, and then waits for it.
  const [entered, setEntered] = useState<string>()
  useLayoutEffect(() => {
    if (entered === undefined || (entered === typed && pages.busy)) return
    setEntered(undefined)
    if (entered !== typed || typed === '' || pages.data === undefined) return
    const meant = meantBy(typed, pages.data, !closed)
    if (meant === undefined) return element.current?.querySelector<HTMLElement>('.choice')?.focus()
    if (linkFor) location.hash = linkFor(meant)
    onPick?.(meant)
  }, [entered, typed, pages.busy])

  const choice = (id: string, look: string, children: ComponentChildren): VNode => {
    const shared = { class: `line ${look}`, 'aria-current': id === current, onClick: () => onPick?.(id), children }
    return linkFor ? <a href={linkFor(id)} {...shared} /> : <button type="button" {...shared} />
  }
  const empty = <Empty icon={icon} title={`No ${noun}s listed`} text={closed ? undefined : 'Enter an id above.'} />
  const isUnlisted = !closed && typed !== '' && !items.some(({ id }) => id === typed)
  return (
    <div class="stack picker" ref={element}>
      <Search
        label={`${closed ? 'Find' : 'Find or enter'} a ${noun}`}
        value={pages.search}
        onInput={pages.setSearch}
        onEnter={() => setEntered(typed)}
      />
      <Paged pages={pages} empty={empty}>
        {(choices) => (
          <ul>
            {choices.map(({ id, name }) => (
              <li key={id}>
                {choice(id, 'choice', [<span>{name ?? id}</span>, ' ', name && name !== id && <code>{id}</code>])}
              </li>
            ))}
          </ul>
        )}
      </Paged>
      {isUnlisted && choice(typed, 'choice typed', `${linkFor ? 'Open' : 'Choose'} the ${noun} “${typed}”`)}
    </div>
  )
}

/** A picker beside what it has opened. A narrow screen shows one at a time, and `back` leads to the picker. */
export const Split = (props: { side: VNode; back: string | undefined; children: ComponentChildren }): VNode => {
  const link = useRef<HTMLAnchorElement>(null)
  // The link is hidden on a wide screen, where the focus stays in the picker.
  useLayoutEffect(() => link.current?.focus(), [props.back])
  return (
    <div class={props.back === undefined ? 'split' : 'split opened'}>
      <div class="card side">{props.side}</div>
      <div class="detail">
        {props.back !== undefined && (
          <a class="back" href={props.back} ref={link}>
            <Icon name="left" /> Back to the list
          </a>
        )}
        {props.children}
      </div>
    </div>
  )
}
