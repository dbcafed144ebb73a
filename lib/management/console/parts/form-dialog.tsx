import type { ComponentChildren, VNode } from 'preact'
import { useAction } from '../state/loading.js'
import { Dialog } from './dialog.js'
import { Failure } from './states.js'

interface FormDialogProps {
  title: string
  /** The label of the button that submits. */
  action: string
  /** The title of a refusal. */
  failure: string
  /** Gets what the inputs hold, by their names. The dialog closes once it has succeeded. */
  onSubmit(form: FormData): Promise<unknown>
  onClose(): void
  children: ComponentChildren
}

export const textIn = (form: FormData, name: string): string => String(form.get(name) ?? '').trim()

/** A short form for one write, which is sent once however often its button is pressed. */
export const FormDialog = ({ title, action, failure, onSubmit, onClose, children }: FormDialogProps): VNode => {
  const { error, busy, run } = useAction()
  // The answer may hold a secret that is shown only once, so the dialog waits for it.
  const cancel = (): void => (busy ? undefined : onClose())
  return (
    <Dialog title={title} onClose={cancel}>
      <form
        class="stack"
        onSubmit={(event) => {
          event.preventDefault()
          const form = new FormData(event.currentTarget)
          void run(() => onSubmit(form).then(onClose))
        }}
      >
        {children}
        <Failure title={failure} error={error} />
        <div class="buttons">
          <button type="button" aria-disabled={busy} onClick={cancel}>
            Cancel
          </button>
          <button class="primary" aria-disabled={busy}>
            {action}
          </button>
        </div>
      </form>
    </Dialog>
  )
}

export const Labelled = (props: { label: string; hint?: string; children: ComponentChildren }): VNode => (
  <div class="field">
    <label class="field">
      <span>{props.label}</span>
      {props.children}
    </label>
    {props.hint && <small>{props.hint}</small>}
  </div>
)
