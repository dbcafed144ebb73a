import type { VNode } from 'preact'
import { useState } from 'preact/hooks'
import { type FetchPage, usePages } from '../state/pages.js'
import { Search } from './lists.js'
import type { Choice } from './picker.js'
import { Loaded } from './states.js'

interface ChecklistProps {
  label: string
  /** The form gets each id that is ticked under this name. */
  name: string
  fetchPage: FetchPage<Choice>
  initial?: readonly string[]
}

/** The ids that are ticked. It refuses a form with none. */
export const tickedIn = (form: FormData, name: string, noun: string): string[] => {
  const ids = form.getAll(name).map(String)
  if (ids.length === 0) throw new Error(`Choose at least one ${noun}.`)
  return ids
}

/** Picks several ids from a list. A search is offered if the list is long, and never hides what is ticked. */
export const Checklist = ({ label, name, fetchPage, initial = [] }: ChecklistProps): VNode => {
  const pages = usePages(fetchPage, 30)
  const [ticked, setTicked] = useState(initial)
  return (
    <fieldset class="checklist">
      <legend>{label}</legend>
      {ticked.map((id) => (
        <input type="hidden" name={name} value={id} />
      ))}
      {(pages.next || pages.search !== '' || (pages.busy && pages.data)) && (
        <Search key="search" label={`Search ${label.toLowerCase()}`} value={pages.search} onInput={pages.setSearch} />
      )}
      <Loaded key="list" from={pages}>
        {({ items }) => {
          const listed = items.map(({ id }) => id)
          return (
            <ul>
              {[...ticked.filter((id) => !listed.includes(id)), ...listed].map((id) => (
                <li key={id}>
                  <label class="check">
                    <input
                      type="checkbox"
                      checked={ticked.includes(id)}
                      onChange={(event) =>
                        setTicked(event.currentTarget.checked ? [...ticked, id] : ticked.filter((one) => one !== id))
                      }
                    />
                    {id}
                  </label>
                </li>
              ))}
            </ul>
          )
        }}
      </Loaded>
    </fieldset>
  )
}
