import type { VNode } from 'preact'
import { Action } from '../parts/page.js'
import { Badge } from '../parts/states.js'
import { confirm } from '../state/prompts.js'
import { formatEnd, hasPassed } from '../wording.js'
import { Control } from './control.js'
import { endPath } from './faults.js'
import { futureTime } from './fields.js'
import { blankFor, textOf, typedDate } from './inputs.js'
import { Faults } from './scalars.js'
import {
  describeValue,
  endOf,
  type Entry,
  inputOf,
  originOf,
  storedEndOf,
  switchedOffBy,
  type ValueDraft,
  type ValueSheet,
} from './values.js'

interface ValueInputProps {
  sheet: ValueSheet
  entry: Entry
  label: string
  /** For a cell of a table, which has room for fewer words. */
  brief?: boolean
  onDraft(draft: ValueDraft | undefined): void
}

const inheritance = (entry: Entry, isReset: boolean): string | undefined => {
  const { decidedBy, value } = entry.inherited
  if (decidedBy === null) return undefined
  if (isReset) return `Back to the value from ${originOf(decidedBy)}`
  return `Overrides ${originOf(decidedBy)}${entry.secret ? '' : `: ${describeValue(entry, value)}`}`
}

const Origin = ({ sheet, entry, brief }: ValueInputProps): VNode => {
  const draft = sheet.drafts.get(entry.name)
  if (draft === undefined && !entry.own) {
    if (!entry.editable) return <span>Cannot be set here</span>
    // In the table of editions, a value that is the edition's but is not stored.
    if (brief && entry.decidedBy === 'E') return <span>In code</span>
    return <>{entry.decidedBy && <span>From {originOf(entry.decidedBy)}</span>}</>
  }
  if (draft === undefined && entry.until && hasPassed(entry.until)) {
    return (
      <>
        <Badge>{formatEnd(entry.until)}</Badge>
        {entry.decidedBy && <span>From {originOf(entry.decidedBy)}</span>}
      </>
    )
  }
  const inherited = inheritance(entry, draft === 'reset')
  return (
    <>
      {draft === undefined ? <Badge tone="accent">Set here</Badge> : <Badge tone="warn">Unsaved</Badge>}
      {!brief && inherited && (
        <span class="inherited" title={inherited}>
          {inherited}
        </span>
      )}
    </>
  )
}

/** It is one button in every state, so that it keeps the focus. */
const actionFor = ({ sheet, entry, label, brief, onDraft }: ValueInputProps): [string, () => unknown] | undefined => {
  if (sheet.drafts.has(entry.name)) return ['Undo', () => onDraft(undefined)]
  if (entry.own && entry.secret) {
    const question = { title: `Clear ${label}?`, text: 'Once you save, the secret is gone for good.', action: 'Clear' }
    return ['Clear', async () => (await confirm(question)) && onDraft('reset')]
  }
  if (entry.own) return ['Reset', () => onDraft('reset')]
  if (brief || !entry.editable || entry.value === undefined) return undefined
  return ['Override', () => onDraft({ input: entry.value })]
}

const Inputs = ({ sheet, entry, label, onDraft }: ValueInputProps): VNode => {
  const { field, name, editable } = entry
  const [input, until, secret] = [inputOf(sheet, entry), endOf(sheet, entry), entry.secret !== null]
  const faults = sheet.faults.get(name)?.filter(({ path }) => path !== endPath)
  const draft = sheet.drafts.get(name)
  if (editable && input !== undefined) {
    const onChange = (next: unknown): void => {
      // By its text, since “3.0” on the way to “3.05” is still being typed.
      const isNumber = (field.kind === 'either' ? field.of : field).kind === 'number'
      const isBack = isNumber ? textOf(next, String) === String(entry.value) : next === entry.value
      const hasSameEnd = until === storedEndOf(entry)
      onDraft(isBack && hasSameEnd ? undefined : { input: next, secret, until })
    }
    return <Control {...{ field, label, faults, secret, onChange }} value={input} />
  }
  const isSet = draft === 'reset' ? entry.inherited.decidedBy !== null : entry.secret === 'set'
  const verb = isSet ? 'Replace' : 'Set a value'
  const begin = ({ currentTarget: button }: { currentTarget: HTMLElement }): void => {
    const place = button.closest('.value')
    onDraft({ input: blankFor(field), secret })
    requestAnimationFrame(() => place?.querySelector<HTMLElement>('input, select, textarea, button')?.focus())
  }
  return (
    <div class="row unset">
      {input === undefined ? (
        <Badge tone={isSet ? 'good' : 'plain'} icon={secret ? 'lock' : undefined}>
          {isSet ? 'Set' : entry.error && !draft ? 'Unreadable' : 'Not set'}
        </Badge>
      ) : (
        <span>{describeValue(entry, input)}</span>
      )}
      {editable && (
        <button type="button" aria-label={`${verb}: ${label}`} onClick={begin}>
          {verb}
        </button>
      )}
      <Faults faults={faults} />
    </div>
  )
}

/** A feature's value of the holder's own may have an end. A table has room only for one that is there already. */
const End = ({ sheet, entry, label, brief, onDraft }: ValueInputProps): VNode | null => {
  const [draft, input, until] = [sheet.drafts.get(entry.name), inputOf(sheet, entry), endOf(sheet, entry)]
  const isOwn = draft === undefined ? entry.own && !(entry.until && hasPassed(entry.until)) : draft !== 'reset'
  const mayEnd = entry.until !== undefined && entry.editable && isOwn && input !== undefined
  if (!mayEnd || (brief && until === undefined)) return null
  const faults = sheet.faults
    .get(entry.name)
    ?.flatMap(({ path, message }) => (path === endPath ? [{ path: '', message }] : []))
  const action = until === undefined ? 'Set an end' : 'Remove the end'
  return (
    <div class="row end">
      {until !== undefined && (
        <>
          <span class="key">Until</span>
          <Control
            {...{ field: futureTime, label: `${label}: until`, value: until, faults }}
            onChange={(next) => onDraft({ input, until: next })}
          />
        </>
      )}
      <Action
        key="action"
        of={`for ${label}`}
        onClick={() => onDraft({ input, until: until === undefined ? typedDate('') : undefined })}
      >
        {action}
      </Action>
    </div>
  )
}

const AddOns = ({ entry }: { entry: Entry }): VNode | null =>
  entry.withAddOns ? (
    <small>
      With add-ons: {describeValue(entry, entry.withAddOns.value)} (
      {entry.withAddOns.parts.map(({ name, quantity }) => `${quantity} × ${name}`).join(', ')})
    </small>
  ) : null

/** One setting or feature for one holder: its inputs, where its value comes from, and the way back. */
export const ValueInput = (props: ValueInputProps): VNode => {
  const { sheet, entry, label } = props
  const [action, offBy] = [actionFor(props), switchedOffBy(sheet, entry)]
  const theirs =
    entry.own && entry.value !== undefined ? `set it to ${describeValue(entry, entry.value)}` : 'changed it'
  return (
    <div class="stack value">
      <Inputs {...props} />
      <div class="row origin">
        <Origin {...props} />
        {action && (
          <Action key="action" of={label} onClick={action[1]}>
            {action[0]}
          </Action>
        )}
      </div>
      <End {...props} />
      {!sheet.drafts.has(entry.name) && <AddOns entry={entry} />}
      {offBy && inputOf(sheet, entry) === true && <small>No effect while {offBy.displayName} is off</small>}
      {sheet.theirs.has(entry.name) && <small class="theirs">Someone else {theirs}</small>}
      {entry.error && !sheet.drafts.has(entry.name) && <span class="fault">{entry.error}</span>}
    </div>
  )
}
