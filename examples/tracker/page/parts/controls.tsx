import type { ComponentChildren, InputHTMLAttributes } from 'preact'
import { useAction, type Work } from './feedback.js'

export interface ButtonLook {
  text: string
  /** What it acts on, for those who cannot see the row that it stands in. */
  about?: string
  kind?: 'primary' | 'danger'
}

export const Button = ({ text, about, kind, ...rest }: ButtonLook & { onClick(): void; 'aria-busy'?: boolean }) => (
  <button type="button" class={kind} aria-label={about && `${text}: ${about}`} {...rest}>
    {text}
  </button>
)

export const ActionButton = ({ action, ...look }: ButtonLook & { action: Work }) => {
  const { busy, run } = useAction()
  return <Button {...look} aria-busy={busy} onClick={() => run(action)} />
}

interface FormProps extends ButtonLook {
  action(fields: Record<string, string>, all: FormData): ReturnType<Work>
  children: ComponentChildren
}

/** It is emptied once its action has succeeded. After a refusal it keeps what was typed. */
export const Form = ({ text, kind, action, children }: FormProps) => {
  const { busy, run } = useAction()
  const submit = async (form: HTMLFormElement) => {
    const all = new FormData(form)
    const message = await action(Object.fromEntries(all) as Record<string, string>, all)
    form.reset()
    return message
  }
  return (
    <form
      onSubmit={(event) => {
        event.preventDefault()
        run(() => submit(event.currentTarget))
      }}
    >
      {children}
      <button class={kind} aria-busy={busy}>
        {text}
      </button>
    </form>
  )
}

export const Field = ({ label, ...input }: { label: string } & InputHTMLAttributes) => (
  <label>
    {label} <input required maxLength={80} autocomplete="off" {...input} />
  </label>
)

interface ChoiceProps {
  label: string
  name: string
  options: readonly (readonly [value: string, text: string])[]
}

/** Nothing is chosen at first, nor when the chosen option goes, so a form never falls back on someone else. */
export const Select = ({ label, name, options }: ChoiceProps) => (
  <label>
    {label}
    <select name={name} required>
      <option value="">Choose…</option>
      {options.map(([value, text]) => (
        <option key={value} value={value}>
          {text}
        </option>
      ))}
    </select>
  </label>
)

export const Checkboxes = ({ label, name, options, checked }: ChoiceProps & { checked: readonly string[] }) => (
  <fieldset>
    <legend>{label}</legend>
    {options.map(([value, text]) => (
      <label key={value}>
        <input type="checkbox" name={name} value={value} defaultChecked={checked.includes(value)} /> {text}
      </label>
    ))}
  </fieldset>
)

/** The server keeps only a hash of it, so it cannot be shown again. */
export const Secret = ({ label, value }: { label: string; value: string }) => (
  <label class="secret">
    {label} <textarea readOnly rows={3} value={value} onFocus={(event) => event.currentTarget.select()} />
  </label>
)
