import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type FetchPage, usePages } from '../state/pages.js'
import { capitalized } from '../wording.js'
import { Search } from './lists.js'
import type { Choice } from './picker.js'
import { Loaded } from './states.js'

interface ChecklistProps {
  /** In the singular. The form gets each id that is ticked under this name. */
  noun: string
  fetchPage: FetchPage<Choice>
  initial?: readonly string[]
}

/** The ids that are ticked. It refuses a form with none. */
export const tickedIn = (form: FormData, noun: string): string[] => {
  const ids = form.getAll(noun).map(String)
  if (ids.length === 0) throw new Error(`Choose at least one ${noun}.`)
  return ids
}

/** Picks several ids from a list. A search is offered if the list is long, and never hides what is ticked. */
export const Checklist = ({ noun, fetchPage, initial = [] }: ChecklistProps): VNode => {
  const pages = usePages(fetchPage, 30)
  const [ticked, setTicked] = useState(initial)
  const toggle = (id: string): void =>
    setTicked(ticked.includes(id) ? ticked.filter((one) => one !== id) : [...ticked, id])
  const listed = pages.data?.items.map(({ id }) => id) ?? []
  return (
    <fieldset class="checklist">
      <legend>{capitalized(noun)}s</legend>
      {ticked.map((id) => (
        <input type="hidden" name={noun} value={id} />
      ))}
      {(pages.next || pages.search !== '' || (pages.busy && pages.data)) && (
        <Search key="search" label={`Search ${noun}s`} value={pages.search} onInput={pages.setSearch} />
      )}
      <Loaded key="list" from={pages}>
        {() => (
          <ul>
            {[...ticked.filter((id) => !listed.includes(id)), ...listed].map((id) => (
              <li key={id}>
                <label class="check">
                  <input type="checkbox" checked={ticked.includes(id)} onChange={() => toggle(id)} /> {id}
                </label>
              </li>
            ))}
            {pages.next && (
              <li>
                <small>Search to find the others.</small>
              </li>
            )}
          </ul>
        )}
      </Loaded>
    </fieldset>
  )
}
