import type { ComponentChildren, InputHTMLAttributes, VNode } from 'preact'
import { useState } from 'preact/hooks'

interface FormProps {
  class?: string
  /** Gets what the inputs hold, by their names. */
  onSubmit(form: FormData): unknown
  children: ComponentChildren
}

export const Form = ({ class: look = 'stack', onSubmit, children }: FormProps): VNode => {
  const submit = (event: Event & { currentTarget: HTMLFormElement }): void => {
    event.preventDefault()
    onSubmit(new FormData(event.currentTarget))
  }
  return (
    <form class={look} onSubmit={submit}>
      {children}
    </form>
  )
}

export const textIn = (form: FormData, name: string): string => String(form.get(name) ?? '').trim()

/** The attributes of an input that must hold more than spaces. */
export const filled = { required: true, pattern: '.*\\S.*' }

export const Input = ({ label, hint, ...rest }: { label: string; hint?: string } & InputHTMLAttributes): VNode => (
  <div class="field">
    <label class="field">
      <span>{label}</span>
      <input autocomplete="off" {...rest} />
    </label>
    {hint && <small>{hint}</small>}
  </div>
)

interface SelectProps<Value extends string> {
  label: string
  /** For a toolbar, where the label is not drawn. */
  bare?: boolean
  options: readonly Value[]
  /** An option's text, if that is not its value. */
  textOf?(value: Value): string
  value: Value
  name?: string
  onChange(value: NoInfer<Value>): void
}

export const Select = <Value extends string>(props: SelectProps<Value>): VNode => {
  const { label, bare, options, textOf = String, value, name, onChange } = props
  return (
    <label class="field">
      {!bare && <span>{label}</span>}
      <select
        aria-label={label}
        {...{ name, value }}
        onChange={(event) => onChange(event.currentTarget.value as Value)}
      >
        {options.map((option) => (
          <option value={option}>{textOf(option)}</option>
        ))}
      </select>
    </label>
  )
}

interface IdFormProps {
  label: string
  action: string
  initial?: string
  /** `clear` empties the input. */
  onSubmit(id: string, clear: () => void): unknown
}

/** Asks for one id. */
export const IdForm = ({ label, action, initial = '', onSubmit }: IdFormProps): VNode => {
  const [id, setId] = useState(initial)
  const onInput = (event: { currentTarget: HTMLInputElement }): void => setId(event.currentTarget.value)
  return (
    <Form class="id-form" onSubmit={() => onSubmit(id.trim(), () => setId(''))}>
      <input aria-label={label} placeholder={label} autocomplete="off" {...filled} value={id} onInput={onInput} />
      <button class="primary">{action}</button>
    </Form>
  )
}
