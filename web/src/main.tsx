import { render } from "preact";
import { App } from "./shell/App";
import { resumeSession } from "./state/signIn";
import { keepFocus } from "./ui/keepFocus";
import "./styles/base.css";
import "./styles/controls.css";
import "./styles/shell.css";
import "./styles/incident.css";
import "./styles/temporary.css";
import "./styles/group.css";

const root = document.getElementById("app")!;
resumeSession();
keepFocus(root);
render(<App />, root);
