import type { ComponentChildren, VNode } from 'preact'
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { announcement, type OpenQuestion, question } from '../state/prompts.js'
import { Form } from './form.js'
import { Icon } from './icon.js'

interface DialogProps {
  title: string
  /** Asked for by Escape and the close button. Without it the dialog stays. */
  onClose?(): void
  children: ComponentChildren
}

/** A modal dialog, open for as long as it is mounted. */
export const Dialog = ({ title, onClose, children }: DialogProps): VNode => {
  const [element, titleId] = [useRef<HTMLDialogElement>(null), useId()]
  useLayoutEffect(() => {
    const dialog = element.current
    dialog?.showModal()
    return () => dialog?.close()
  }, [])
  return (
    <dialog
      ref={element}
      aria-labelledby={titleId}
      onCancel={(event) => {
        event.preventDefault()
        onClose?.()
      }}
      // A browser does not let a page refuse Escape twice running.
      onClose={({ currentTarget: dialog }) => dialog.isConnected && !dialog.open && dialog.showModal()}
    >
      <h2 id={titleId}>{title}</h2>
      {children}
      {onClose && (
        <button type="button" class="quiet close" aria-label="Close" onClick={onClose}>
          <Icon name="cross" />
        </button>
      )}
    </dialog>
  )
}

const Confirmation = (props: OpenQuestion): VNode => {
  const { title, options, refusal = 'Cancel', proof, answer } = props
  const [chosen, setChosen] = useState(options[0])
  const [typed, setTyped] = useState('')
  return (
    <Dialog title={title} onClose={() => answer(undefined)}>
      <Form onSubmit={() => answer(chosen)}>
        {options.length === 1 ? (
          <p>{chosen.text}</p>
        ) : (
          options.map((option) => (
            <label class="option">
              <input type="radio" name="option" checked={option === chosen} onChange={() => setChosen(option)} />
              <span>
                <strong>{option.action}</strong> <small>{option.text}</small>
              </span>
            </label>
          ))
        )}
        {proof !== undefined && (
          <label class="field">
            <span>
              Type <code>{proof}</code> to confirm
            </span>
            <input autocomplete="off" value={typed} onInput={(event) => setTyped(event.currentTarget.value)} />
          </label>
        )}
        <div class="row buttons">
          <button type="button" onClick={() => answer(undefined)}>
            {refusal}
          </button>
          <button class="danger" disabled={proof !== undefined && typed !== proof}>
            {chosen.action}
          </button>
        </div>
      </Form>
    </Dialog>
  )
}

/** Draws what `confirm` asks and what `announce` tells. */
export const Prompts = (): VNode => {
  const [asked, told] = [question.use(), announcement.use()]
  return (
    <>
      {asked && <Confirmation key={asked.title} {...asked} />}
      <div class="toasts" role="status">
        {told && (
          <p class="line">
            <Icon name="check" /> {told}
          </p>
        )}
      </div>
    </>
  )
}
