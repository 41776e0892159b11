import { createTransport } from 'nodemailer';
import { demo } from './demo';

const { SMTP_URL, MAIL_FROM } = process.env;

function sendBySmtp({ to, code }: { to: string; code: string }) {
  return createTransport(SMTP_URL).sendMail({
    from: MAIL_FROM || 'notes@example.com',
    to,
    subject: 'Your code for Notes',
    text: `Your code is ${code}. It lasts ten minutes. If you did not ask for it, ignore this mail.`,
  });
}

/** Undefined if the app has no way to send a mail. */
export const sendCode = SMTP_URL ? sendBySmtp : demo?.inbox.add;

const withoutSmtp = demo ? 'demo' : 'off';
export const mail = SMTP_URL ? 'smtp' : withoutSmtp;
