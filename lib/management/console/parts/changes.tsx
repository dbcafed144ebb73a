// The two ways in which a list is changed: by a button that may ask first, or by a short form in a dialog.
import type { ComponentChildren, VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { useAction } from '../state/loading.js'
import { announce, choose, type Option, type Question } from '../state/prompts.js'
import { identify } from '../state/session.js'
import { Dialog } from './dialog.js'
import { Form } from './form.js'
import { Failure, Notice } from './states.js'

export interface Write {
  run(): Promise<unknown>
  /** What is announced once it has succeeded. */
  readonly told: string
  /** What the list says meanwhile, if it may take long. */
  readonly doing?: string
}

export interface DialogProps {
  onSaved(): void
  onClose(): void
}

export interface Changes {
  write(write: Write): void
  /** Makes the write that is chosen, if any. */
  ask(question: Question<Option & Write>): void
  confirm(question: Option & Write & { readonly title: string }): void
  open(dialog: (props: DialogProps) => VNode): void
  /** The open dialog, and the notice of a write that is under way or was refused. */
  readonly element: VNode
}

/** One write runs at a time. After each, refused or not, `reload` fetches what is true now. `failure` titles a refusal. */
export const useChanges = (reload: () => void, failure = 'Nothing was changed'): Changes => {
  const { busy, error, run } = useAction()
  const [doing, setDoing] = useState<string>()
  const [dialog, setDialog] = useState<{ draw(props: DialogProps): VNode }>()
  // The change may have been to the caller's own rights.
  const refresh = (): Promise<void> => identify().then(reload)
  // Once the view has gone, the tab may be acting for another tenant or as another user.
  const isGone = useRef(false)
  useLayoutEffect(() => () => void (isGone.current = true), [])
  const write = (chosen: Write | undefined): void => {
    if (chosen === undefined || isGone.current) return
    setDoing(chosen.doing)
    void run(() => chosen.run().then(() => announce(chosen.told))).then(refresh)
  }
  const ask: Changes['ask'] = (question) => {
    if (!busy && !isGone.current) void choose(question).then(write)
  }
  return {
    write,
    ask,
    confirm: (question) => ask({ title: question.title, options: [question] }),
    open: (draw) => setDialog({ draw }),
    element: (
      <>
        {busy && doing && <Notice tone="warn" title={doing} />}
        <Failure title={failure} error={error} />
        {dialog?.draw({ onSaved: () => void refresh(), onClose: () => setDialog(undefined) })}
      </>
    ),
  }
}

interface FormDialogProps extends DialogProps {
  title: string
  /** The label of the button that submits. */
  action: string
  /** Resolves to a text to announce as the dialog closes, or to what the dialog shows in place of the form. */
  onSubmit(form: FormData): Promise<string | VNode>
  children: ComponentChildren
}

/** A short form for one write, which is sent once however often its button is pressed. */
export const FormDialog = ({ title, action, onSubmit, onSaved, onClose, children }: FormDialogProps): VNode => {
  const { error, busy, run } = useAction()
  const [result, setResult] = useState<VNode>()
  const submit = async (form: FormData): Promise<void> => {
    const outcome = await onSubmit(form)
    onSaved()
    if (typeof outcome !== 'string') return setResult(outcome)
    announce(outcome)
    onClose()
  }
  // The answer may hold a secret that is shown only once, so the dialog waits for it.
  const cancel = (): void => (busy ? undefined : onClose())
  return (
    <Dialog title={title} onClose={cancel}>
      {result ?? (
        <Form onSubmit={(form) => run(() => submit(form))}>
          {children}
          <Failure title="That did not work" error={error} />
          <div class="row buttons">
            <button type="button" aria-disabled={busy} onClick={cancel}>
              Cancel
            </button>
            <button class="primary" aria-disabled={busy}>
              {action}
            </button>
          </div>
        </Form>
      )}
    </Dialog>
  )
}
