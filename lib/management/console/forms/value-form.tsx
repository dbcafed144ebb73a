import type { VNode } from 'preact'
import { useMemo, useState } from 'preact/hooks'
import { EditForm } from '../parts/edit-form.js'
import { Search, useRowLimit } from '../parts/lists.js'
import { Card, Named } from '../parts/page.js'
import { Empty, Loaded } from '../parts/states.js'
import { useEditor } from '../state/editor.js'
import { matcherFor } from '../wording.js'
import { ValueInput } from './value-input.js'
import { type Entry, type ValueEndpoints, type ValueSheet, valueSource } from './values.js'

/** Fewer than this are taken in at a glance. */
const worthSearching = 8

/** The entries to draw, whatever the search or the limit: one that was refused or is in conflict is never hidden. */
export const useEntries = (
  noun: string,
  sheets: readonly ValueSheet[],
): { entries: Entry[]; search: VNode | false; end: VNode | false } => {
  const [text, setText] = useState('')
  const all = [...(sheets[0]?.view.entries.values() ?? [])]
  const matching = all.filter(matcherFor(text))
  const [limit, more] = useRowLimit(matching.length, text)
  const shown = new Set(matching.slice(0, limit))
  // It stays until the next search, or it would vanish at the first key that corrects it.
  const pinned = useMemo(() => new Set<string>(), [text])
  for (const { faults, theirs } of sheets) for (const name of [...faults.keys(), ...theirs]) pinned.add(name)
  const entries = all.filter((entry) => shown.has(entry) || pinned.has(entry.name))
  const empty =
    all.length > 0 ? (
      <Empty title="Nothing matches" />
    ) : (
      <Empty
        icon="sliders"
        title={`No ${noun} here`}
        text="The application defines none that can be set at this level."
      />
    )
  const search = all.length >= worthSearching && <Search label={`Search ${noun}`} value={text} onInput={setText} />
  return { entries, search, end: entries.length === 0 ? empty : more }
}

const grouped = (entries: readonly Entry[]): [string | null, Entry[]][] => {
  const groups = new Map<string | null, Entry[]>()
  for (const entry of entries) groups.set(entry.group, [...(groups.get(entry.group) ?? []), entry])
  return [...groups]
}

const only = ''

/** The settings or the features of one holder. `title` heads those that have no group. */
export const ValueForm = ({ noun, title, ...endpoints }: ValueEndpoints & { noun: string; title: string }): VNode => {
  const editor = useEditor([only], valueSource(endpoints))
  const sheet = editor.sheets.get(only) as ValueSheet
  const { entries, search, end } = useEntries(noun, [...editor.sheets.values()])
  return (
    <Loaded from={editor.loading}>
      {() => (
        <EditForm editor={editor}>
          {search}
          {grouped(entries).map(([group, members]) => (
            <Card key={JSON.stringify(group)} title={group ?? title}>
              {members.map((entry) => (
                <div class={sheet.drafts.has(entry.name) ? 'entry edited' : 'entry'} key={entry.name}>
                  <Named of={entry} />
                  <ValueInput
                    {...{ sheet, entry, label: entry.displayName }}
                    onDraft={(draft) => editor.edit(only, [[entry.name, draft]])}
                  />
                </div>
              ))}
            </Card>
          ))}
          {end}
        </EditForm>
      )}
    </Loaded>
  )
}
