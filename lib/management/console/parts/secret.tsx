import type { ComponentChildren, VNode } from 'preact'
import { useLayoutEffect, useRef, useState } from 'preact/hooks'
import { Notice } from './states.js'

/** The application's address for a secret, if `managementConsole` was given one. */
export const linkWith = (option: 'invitationLink' | 'supportLink', secret: string): string | undefined => {
  const start = document.body.dataset[option]
  return start ? new URL(start + encodeURIComponent(secret), location.origin).href : undefined
}

interface SecretProps {
  label: string
  value: string
  /** What to do with it. */
  text: string
  onClose(): void
  /** Further buttons. */
  children?: ComponentChildren
}

export const Secret = ({ label, value, text, onClose, children }: SecretProps): VNode => {
  const input = useRef<HTMLInputElement>(null)
  const [copyLabel, setCopyLabel] = useState('Copy')
  useLayoutEffect(() => input.current?.focus(), [])
  const copy = async (): Promise<void> => {
    try {
      await navigator.clipboard.writeText(value)
      setCopyLabel('Copied')
    } catch {
      // A page that is not served over HTTPS has no clipboard.
      input.current?.focus()
      setCopyLabel('Copy it by hand')
    }
  }
  return (
    <div class="stack">
      <Notice tone="warn" title={`This ${label.toLowerCase()} is shown only once`}>
        <p>{text}</p>
      </Notice>
      <div class="line">
        <input
          ref={input}
          class="json"
          aria-label={label}
          readOnly
          value={value}
          onFocus={() => input.current?.select()}
        />
        <button aria-live="polite" onClick={() => void copy()}>
          {copyLabel}
        </button>
      </div>
      <div class="row buttons">
        {children}
        <button onClick={onClose}>Done</button>
      </div>
    </div>
  )
}
