import type { ComponentChildren, VNode } from 'preact'
import { useEffect, useRef } from 'preact/hooks'
import type { Saving } from '../state/editor.js'
import { mayDiscard } from '../state/unsaved.js'
import { counted } from '../wording.js'
import { Failure, Notice } from './states.js'

const Outcome = ({ editor: { conflict, failure, marked, loadTheirs } }: { editor: Saving }): VNode => {
  if (conflict !== undefined) {
    const action = conflict === 'found' && (
      <button type="button" onClick={() => void loadTheirs()}>
        Load their changes
      </button>
    )
    return (
      <Notice tone="warn" title="Someone else changed this while you were editing" action={action}>
        <p>
          {conflict === 'found'
            ? 'Your changes are kept here, but not saved.'
            : 'Their changes are loaded and marked, with yours on top. Check them, then save again.'}
        </p>
      </Notice>
    )
  }
  if (!marked) return <Failure title="Your changes were not saved" error={failure} />
  return <Notice tone="bad" title="Not saved. Correct the marked values, then save again." />
}

interface EditFormProps {
  editor: Saving
  /** Has the last word before a save. */
  maySave?(): Promise<boolean>
  /** A dialog's buttons are always there, and its second one closes it. */
  dialog?: { action: string; onCancel(): void }
  children: ComponentChildren
}

/** A form of edits, with the bar that saves or discards them. */
export const EditForm = ({ editor, maySave, dialog, children }: EditFormProps): VNode => {
  const form = useRef<HTMLFormElement>(null)
  const { count, saving, failure, conflict } = editor
  const wasEditing = useRef(false)

  useEffect(() => {
    if (failure !== undefined) form.current?.querySelector<HTMLElement>('[aria-invalid="true"]')?.focus()
  }, [failure])
  useEffect(() => {
    if (conflict === 'loaded') form.current?.querySelector('.theirs')?.scrollIntoView({ block: 'center' })
  }, [conflict])
  useEffect(() => {
    // The button that had the focus may just have gone.
    if (wasEditing.current && document.activeElement === document.body) form.current?.focus({ preventScroll: true })
    wasEditing.current = count > 0
  }, [count, conflict])

  const discard = async (): Promise<void> => {
    if (await mayDiscard()) editor.discard()
  }
  const submit = async (event: Event): Promise<void> => {
    event.preventDefault()
    if (maySave === undefined || (await maySave())) await editor.save()
  }

  return (
    <form ref={form} class="stack" tabIndex={-1} noValidate onSubmit={(event) => void submit(event)}>
      {children}
      {(count > 0 || dialog) && (
        <div class={dialog ? 'stack' : 'stack save-bar'}>
          <Outcome editor={editor} />
          <div class="row buttons">
            {!dialog && <span role="status">{counted(count, 'unsaved change')}</span>}
            <button type="button" onClick={dialog?.onCancel ?? discard}>
              {dialog ? 'Cancel' : 'Discard'}
            </button>
            <button class="primary" aria-disabled={saving}>
              {saving ? 'Saving…' : (dialog?.action ?? 'Save changes')}
            </button>
          </div>
        </div>
      )}
    </form>
  )
}
