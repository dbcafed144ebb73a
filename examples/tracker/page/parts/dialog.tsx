import type { ComponentChildren } from 'preact'
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks'
import { ActionButton, Button, type ButtonLook } from './controls.js'
import { Notice, useFeedback, type Work } from './feedback.js'

/** A modal dialog, open for as long as it is mounted. */
export const Dialog = (props: { title: string; onClose(): void; children: ComponentChildren }) => {
  const element = useRef<HTMLDialogElement>(null)
  const titleId = useId()
  useLayoutEffect(() => {
    const dialog = element.current
    dialog?.showModal()
    return () => dialog?.close()
  }, [])
  return (
    <dialog
      ref={element}
      aria-labelledby={titleId}
      onClose={({ currentTarget }) => currentTarget.isConnected && props.onClose()}
    >
      <div class="heading">
        <h2 id={titleId}>{props.title}</h2>
        <Button text="Close" onClick={props.onClose} />
      </div>
      <Notice />
      {props.children}
    </dialog>
  )
}

interface DialogButtonProps extends ButtonLook {
  title: string
  children(close: () => void): ComponentChildren
}

/** The dialog lives and ends with its button, so it cannot outlast the row or the tenant that it was opened for. */
export const DialogButton = ({ title, children, ...look }: DialogButtonProps) => {
  const [open, setOpen] = useState(false)
  const { say, refresh } = useFeedback()
  const close = () => {
    setOpen(false)
    refresh()
  }
  const show = () => {
    say(undefined)
    setOpen(true)
  }
  return (
    <>
      <Button {...look} onClick={show} />
      {open && (
        <Dialog title={title} onClose={close}>
          {children(close)}
        </Dialog>
      )}
    </>
  )
}

interface ConfirmButtonProps extends ButtonLook {
  /** It names the target and the tenant. */
  question: string
  consequence: string
  /** The text of the button that agrees. Default: that of the button that asks. */
  answer?: string
  action: Work
}

/** Asks first. The dialog closes however the action ends, so one answer is one attempt. */
export const ConfirmButton = ({ question, consequence, answer, action, ...look }: ConfirmButtonProps) => (
  <DialogButton {...look} title={question}>
    {(close) => (
      <>
        <p>{consequence}</p>
        <p class="actions end">
          <ActionButton text={answer ?? look.text} kind="danger" action={() => action().finally(close)} />
        </p>
      </>
    )}
  </DialogButton>
)
