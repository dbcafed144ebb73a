import type { VNode } from 'preact'
import { useId, useRef } from 'preact/hooks'
import type { FieldError } from '../../../core/errors.js'
import { sentence } from '../wording.js'
import type { Field } from './fields.js'
import { textOf, typedDate, typedJson, typedNumber } from './inputs.js'

export interface ControlProps<Own extends Field = Field> {
  field: Own
  /** The accessible name. */
  label: string
  value: unknown
  /** With paths from this value on. */
  faults?: readonly FieldError[]
  secret?: boolean
  onChange(value: unknown): void
}

export const Faults = ({ id, faults = [] }: { id?: string; faults?: readonly FieldError[] }): VNode | null =>
  faults.length === 0 ? null : (
    <span class="fault" id={id}>
      {faults.map(({ path, message }) => sentence(path === '' ? message : `in ${path}: ${message}`)).join(' ')}
    </span>
  )

const localTime = (value: unknown): string => {
  const date = new Date(String(value))
  return Number.isNaN(+date) ? '' : new Date(+date - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 19)
}

type Typing = { currentTarget: { value: string } }
type Described = { 'aria-label': string; 'aria-invalid': boolean; 'aria-describedby': string | undefined }

/** A one-line input drops line breaks, which would spoil a certificate or a key. */
const TextInput = ({ value, secret, onChange, described }: ControlProps & { described: Described }): VNode => {
  const text = typeof value === 'string' ? value : ''
  const hasHadLines = useRef(false)
  hasHadLines.current ||= text.includes('\n')
  const shared = { ...described, value: text, onInput: (event: Typing) => onChange(event.currentTarget.value) }
  if (hasHadLines.current) return <textarea {...shared} class={secret ? 'masked' : ''} spellcheck={false} rows={4} />
  const onPaste = (event: ClipboardEvent & { currentTarget: HTMLInputElement }): void => {
    const pasted = event.clipboardData?.getData('text') ?? ''
    if (!pasted.trim().includes('\n')) return
    event.preventDefault()
    const { selectionStart, selectionEnd } = event.currentTarget
    onChange(text.slice(0, selectionStart ?? 0) + pasted + text.slice(selectionEnd ?? 0))
  }
  if (secret) return <input {...shared} type="password" autocomplete="new-password" onPaste={onPaste} />
  return <input {...shared} type="text" autocomplete="off" onPaste={onPaste} />
}

const inputFor = (props: ControlProps, described: Described): VNode => {
  const { field, value, onChange } = props
  const typing = (format: (value: unknown) => string, parse: (text: string) => unknown) => ({
    ...described,
    value: textOf(value, format),
    onInput: (event: Typing) => onChange(parse(event.currentTarget.value)),
  })
  switch (field.kind) {
    case 'text':
      return <TextInput {...props} described={described} />
    case 'boolean':
      return (
        <label class="switch">
          <input
            {...described}
            type="checkbox"
            role="switch"
            checked={value === true}
            onChange={(event) => onChange(event.currentTarget.checked)}
          />
          <span aria-hidden="true">{value === true ? 'On' : 'Off'}</span>
        </label>
      )
    case 'number': {
      const { min, max, integer } = field
      return (
        <input
          {...typing(String, (text) => typedNumber(text, min))}
          type="number"
          min={min}
          max={max}
          step={integer ? 1 : 'any'}
        />
      )
    }
    case 'date-time':
      return <input {...typing(localTime, (text) => typedDate(text, field.future))} type="datetime-local" step={1} />
    case 'choice':
      return (
        <select
          {...described}
          value={field.options.findIndex((option) => option.value === value)}
          onChange={(event) => onChange(field.options[event.currentTarget.selectedIndex]?.value)}
        >
          {field.options.map(({ label }, at) => (
            <option value={at}>{label}</option>
          ))}
        </select>
      )
    default: {
      const format = (json: unknown): string => JSON.stringify(json, null, 2) ?? ''
      return <textarea {...typing(format, typedJson)} class="json" placeholder="JSON" spellcheck={false} rows={4} />
    }
  }
}

/** One input, with its faults beside it. */
export const Scalar = (props: ControlProps): VNode => {
  const [id, invalid] = [useId(), (props.faults?.length ?? 0) > 0]
  return (
    <span class="stack scalar">
      {inputFor(props, {
        'aria-label': props.label,
        'aria-invalid': invalid,
        'aria-describedby': invalid ? id : undefined,
      })}
      <Faults id={id} faults={props.faults} />
    </span>
  )
}
